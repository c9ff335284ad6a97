"""One call of the generated `rhs` against the function that a careful person would write by hand."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import specs
from measure import best, header, row

import compartmental as cm


def sita(t: float, y: np.ndarray, p: np.ndarray) -> np.ndarray:
    S, I, T, A = y
    Lambda, beta, gamma, lam, sigma, delta, mu = p
    infection = beta * S * I / (S + I + T + A)
    return np.array(
        [
            Lambda - infection - mu * S,
            infection - (gamma + lam + mu) * I,
            lam * I - (sigma + mu) * T,
            gamma * I + sigma * T - (delta + mu) * A,
        ]
    )


def grouped(n: int) -> Callable[..., np.ndarray]:
    C, N, beta, gamma = specs.contacts(n), np.full(n, 10000.0), 0.03, 0.1

    def rhs(t: float, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        S, I = y[:n], y[n : 2 * n]
        infection, recovery = beta * S * (C @ (I / N)), gamma * I
        return np.concatenate([-infection, infection - recovery, recovery])

    return rhs


def main() -> None:
    header("model", "generated, µs", "by hand, µs", "ratio")
    cases = {"SITA": (specs.SITA, sita)} | {f"SIR, {n} groups": (specs.grouped_sir(n), grouped(n)) for n in (16, 200)}
    for name, (text, by_hand) in cases.items():
        module: dict[str, Any] = {}
        exec(cm.generate(cm.loads(text)), module)
        arguments = (0.0, module["initial_state"](), module["parameters"]())
        np.testing.assert_allclose(module["rhs"](*arguments), by_hand(*arguments), rtol=1e-9)
        ours, theirs = best(
            {"ours": partial(module["rhs"], *arguments), "hand": partial(by_hand, *arguments)}, 40, 1000
        ).values()
        row(name, ours * 1e6, theirs * 1e6, ours / theirs)


if __name__ == "__main__":
    main()
