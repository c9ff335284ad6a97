"""A small model's own inner loop, which keeps the state in registers and picks each jump without a branch.

It makes only uneventful jumps. At a stop, a bad rate or a count below zero it returns with the random draws unused,
and the general loop takes that step with the same draws, so the process stays exact.
"""

from collections.abc import Mapping, Sequence

from compartmental.model.shares import HUGE
from compartmental.stochastic.kernels.state import CLOCK, DRAWS, NEXT, STOP

Changes = Sequence[Mapping[int, float]]  # for each flow, by the compartment's place


def streak_statements(rates: Sequence[str], size: int, changes: Changes) -> list[str]:
    """`rates` are the statements that fill `out` from `y`."""
    flows, places = range(len(changes)), sorted({place for own in changes for place in own})
    shrinking = [place for place in places if any(own.get(place, 0) < 0 for own in changes)]
    step = [
        *rates,
        "sum0 = out[0]",
        *(f"sum{k} = sum{k - 1} + out[{k}]" for k in flows[1:]),
        f"later, mark = now + extra[at]/sum{flows[-1]}, extra[{DRAWS} + at]*sum{flows[-1]}",
        *(f"next{place} = {_after(place, changes)}" for place in places),
        f"least = {_least([*(f'out[{k}]' for k in flows), *(f'next{place}' for place in shrinking)])}",
        f"if not (later < stop and least >= 0.0 and sum{flows[-1]} < {HUGE}):",
        "    break",
        *(f"y[{place}] = next{place}" for place in places),
        "now, at = later, at + 1",
    ]
    return [
        f"state, y, out = y, local({size}), local({len(changes)})",
        *(f"y[{place}] = state[{place}]" for place in range(size)),
        f"now, stop, at = extra[{CLOCK}], extra[{STOP}], int(extra[{NEXT}])",
        f"while at < {DRAWS}:",
        *(f"    {line}" for line in step),
        *(f"state[{place}] = y[{place}]" for place in places),
        f"extra[{CLOCK}], extra[{NEXT}] = now, at",
    ]


def _after(place: int, changes: Changes) -> str:
    """The count after the jump in whose share of the total rate the mark lies."""
    counts = [own.get(place, 0.0) for own in changes]
    values = [f"y[{place}] + {count!r}" if count else f"y[{place}]" for count in counts]
    text = values[-1]
    for k in reversed(range(len(counts) - 1)):
        if counts[k] != counts[k + 1]:
            text = f"where(mark < sum{k}, {values[k]}, {text})"
    return text


def _least(values: Sequence[str]) -> str:
    half = len(values) // 2
    return f"fmin({_least(values[:half])}, {_least(values[half:])})" if half else values[0]
