"""Exact simulation against rebop, on one core, in nanoseconds an event."""

from collections.abc import Callable

import numpy as np
import rebop
import specs
from measure import best, header, row

import compartmental as cm

UNTIL = 250


def in_rebop(start: dict[str, int], rates: np.ndarray) -> Callable[[int], float]:
    """SIR in groups, by mass action, which is rebop's fast path. Gives the events of so many runs."""
    process, labels = rebop.Gillespie(), range(len(rates))
    for a in labels:
        for b in np.flatnonzero(rates[a]):
            process.add_reaction(rates[a, b], [f"S{a}", f"I{b}"], [f"I{a}", f"I{b}"])
        process.add_reaction(0.1, [f"I{a}"], [f"R{a}"])
    state = {f"{name}{a}": count for name, count in start.items() for a in labels}

    def run(runs: int) -> float:
        # Its compiled core, without the conversion to xarray, which would count against it on small models.
        # Groups use its sparse mode.
        process.gillespie.set_init(state)
        ends = [process.gillespie.run(UNTIL, 100, {}, seed, len(rates) > 1, None)[1] for seed in range(runs)]
        return sum(state[f"S{a}"] - end[f"S{a}"][-1] + end[f"R{a}"][-1] for end in ends for a in labels)

    return run


def compare(name: str, text: str, start: dict[str, int], rates: np.ndarray | None, runs: int, rival_runs: int) -> None:
    """Without `rates`, rebop sits it out."""
    model, events = cm.loads(text), {}

    def ours() -> None:
        result = cm.simulate_stochastic(model, UNTIL, runs=runs, seed=1, workers=1)
        S, R = ([result[own] for own in model.state_names if own[0] == letter] for letter in "SR")
        events["ours"] = sum((s[:, 0] - s[:, -1] + r[:, -1]).sum() for s, r in zip(S, R, strict=True))

    ours()
    if rates is None:
        row(name, float(best({"": ours})[""] / events["ours"] * 1e9), "", "")
        return
    rival = in_rebop(start, rates)
    seconds = best({"ours": ours, "rebop": lambda: events.update(rebop=rival(rival_runs))})
    assert abs(events["ours"] / runs / (events["rebop"] / rival_runs) - 1) < 0.05
    mine, theirs = (float(seconds[key] / events[key] * 1e9) for key in seconds)
    row(name, mine, theirs, theirs / mine)


def main() -> None:
    header("model", "compartmental, ns", "rebop, ns", "ratio")
    for people, runs in ((10**6, 10), (10**4, 1000)):
        start = {"S": people - people // 1000, "I": people // 1000}
        compare(f"SIR, {people:,} people", specs.sir(people), start, np.array([[0.3 / people]]), runs, runs)
    start = {"S": 9990, "I": 10}
    compare("16 groups, full matrix", specs.grouped_sir(16), start, specs.contacts(16) * 0.03 / 10000, 10, 2)
    compare("16 separate patches", specs.patches(16), start, np.eye(16) * 3e-5, 16, 1)
    compare("256 separate patches", specs.patches(256), start, None, 1, 0)


if __name__ == "__main__":
    main()
