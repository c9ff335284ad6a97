"""`cm.sweep` against heyoka, libRoadRunner and solve_ivp: one core, 101 output times, tolerance 1e-8.

The error is the worst over 64 runs and all output times, relative to each compartment's largest value, against
heyoka at machine precision. A slow rival does fewer runs. heyoka gets its fastest batch width.
"""

import sys
from functools import partial

import numpy as np
import specs
import sweep_peers as peers
from measure import HERE, best, header, row

import compartmental as cm

TOLERANCE, CHECKED = 1e-8, 64
TWO_SEXES = (HERE.parent / "model_specs" / "bassey_two_sex.cmp").read_text("utf-8")
# The spec, the end of a run, the number of runs, and whether values spread over two decades rather than ±30%.
CASES = {
    "SITA": (specs.SITA, 100, 20_000, False),
    "SITA, ours at 2e-7": (specs.SITA, 100, 20_000, False, 2e-7),  # which about matches libRoadRunner's error
    "two sexes": (TWO_SEXES, 50, 8192, False),
    "16 age groups": (specs.grouped_sir(16), 150, 2048, False),
    "stiff": (specs.STIFF, 200, 1024, False),
    "SITA, two decades": (specs.SITA, 100, 8192, True),
}


def draw(model: cm.Model, runs: int, wide: bool = False) -> dict[str, np.ndarray]:
    random = np.random.default_rng(0)
    return {
        p.name: float(p.values[0]) * (10 ** random.uniform(-1, 1, runs) if wide else random.uniform(0.7, 1.3, runs))
        for p in model.parameters
        if not p.axes and p.values[0]
    }


def compare(name: str, text: str, until: float, runs: int, wide: bool, tolerance: float = TOLERANCE) -> None:
    model, times = cm.loads(text), np.linspace(0, until, 101)
    values = draw(model, runs, wide)

    def ours(count: int) -> list[np.ndarray]:
        part = {key: own[:count] for key, own in values.items()}
        result = cm.sweep(model, part, until, rtol=tolerance, atol=tolerance, workers=1, columns=model.state_names)
        return [result[state] for state in model.state_names]

    batches = {width: peers.with_heyoka(model, values, times, TOLERANCE, width) for width in (8, 16, 32)}
    trial = best({str(width): partial(solver, 256) for width, solver in batches.items()})
    solvers = {
        "compartmental": (ours, runs),
        "heyoka": (batches[int(min(trial, key=trial.__getitem__))], runs),
        "libRoadRunner": (peers.with_roadrunner(model, values, times, TOLERANCE), runs // 16),
        "solve_ivp": (peers.with_scipy(model, values, times, TOLERANCE), 16),
    }
    reference = peers.with_heyoka(model, values, times, 2e-16, 8)(CHECKED)
    scale = np.maximum(np.abs(reference).max(axis=2, keepdims=True), 1e-300)
    errors = {key: float((np.abs(solver(CHECKED) - reference) / scale).max()) for key, (solver, _) in solvers.items()}
    seconds = best({key: partial(*own) for key, own in solvers.items()}, 12 if runs > 10_000 else 3)
    each = {key: seconds[key] / count for key, (_, count) in solvers.items()}
    rivals = [f"{each[key] / each['compartmental']:,.1f}× ({errors[key]:.0e})" for key in list(solvers)[1:]]
    row(name, f"{each['compartmental'] * 1e6:.3g} µs ({errors['compartmental']:.0e})", *rivals)


if __name__ == "__main__":
    header("model", "a run (error)", "heyoka", "libRoadRunner", "solve_ivp")
    for name in sys.argv[1:] or CASES:
        compare(name, *CASES[name])
