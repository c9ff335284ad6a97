"""How many endemic states there are on each side of R0 = 1, by Descartes' rule of signs."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring
from compartmental.analysis.equilibria.endemic_forms import Family, Solution
from compartmental.analysis.study import Study
from compartmental.model.prose import Text, math
from compartmental.proofs.verdict import NoProof, Verdict, proved

_SYMBOLS = {1: "+", -1: "−", 0: "0", None: "?"}


@dataclass(frozen=True)
class RootCounts:
    """The numbers of positive roots that the polynomial can have, counting a double root twice."""

    below: list[int]
    above: list[int]
    signs_below: str
    signs_above: str
    one_to_one: bool  # each positive root is an endemic state, and there are no others


def root_counts(study: Study) -> RootCounts:
    solution, family = _single_family(study)
    ring, results = study.problem.ring, []
    for side in (False, True):
        signs = [_sign_on(ring, solution, coefficient, above=side) for coefficient in family.coefficients]
        results.append((_counts(signs), " ".join(_SYMBOLS[sign] for sign in signs)))
    occupied = all(ring.sign(value) in (0, 1) for value in family.state.values())
    return RootCounts(results[0][0], results[1][0], results[0][1], results[1][1], occupied and not solution.generic)


def exists_uniquely(study: Study, statement: Text) -> Verdict:
    solution, family = _single_family(study)
    ring, unknown = study.problem.ring, study.problem.ring.symbols[family.unknown]
    if solution.generic:
        raise NoProof("special parameter values may have further endemic states")
    counts = root_counts(study)
    if counts.one_to_one and (counts.below, counts.above) == ([0], [1]):
        steps: list[Text] = [
            [
                "Each compartment is a positive function of ",
                math(unknown),
                f", which solves a polynomial of degree {len(family.coefficients) - 1}.",
            ],
            (
                "By falling power, the signs of its coefficients are "
                f"{counts.signs_above} when R0 > 1, and {counts.signs_below} when R0 < 1."
            ),
            "By Descartes' rule there is one positive root above the threshold and none below.",
        ]
        return proved(statement, steps, signs_below=counts.signs_below, signs_above=counts.signs_above)
    if family.closed is not None and any(map(ring.sign, family.coefficients)):
        occupied = [value for value in family.closed.values() if value]
        quotients = [*occupied, *(value / occupied[0] for value in occupied[1:])]
        above = all(_sign_on(ring, solution, value, above=True) == 1 for value in occupied)
        if above and any(_sign_on(ring, solution, value, above=False) == -1 for value in quotients):
            return proved(
                statement,
                [
                    "The closed form is the only solution with infection.",
                    "Written with R0, it is positive when R0 > 1, and has a negative part when R0 < 1.",
                ],
            )
    raise NoProof(
        f"Descartes' rule allows {_either(counts.below)} positive "
        f"roots when R0 < 1, and {_either(counts.above)} when R0 > 1"
    )


def _single_family(study: Study) -> tuple[Solution, Family]:
    # With exit rates as free symbols the solution covers more than the model, which is as good for a proof,
    # unless a total is conserved only thanks to what they stand for.
    named = study.endemic.abbreviated
    usable = named and not named.equations.laws.weights
    solution = study.endemic.full[0] or (named if usable else None)
    if solution is None:
        raise NoProof(study.endemic.full[1])
    if len(solution.families) != 1:
        raise NoProof("there are several kinds of endemic state" if solution.families else "there is no endemic state")
    if solution.threshold is None or not solution.threshold.trades:
        raise NoProof("R0 cannot be solved for a transmission rate")
    return solution, solution.families[0]


def _sign_on(ring: Ring, solution: Solution, value: Ratio, *, above: bool) -> int | None:
    """The sign wherever R0 > 1, with R0 = 1 + e, or wherever R0 < 1, with R0 = 1/(1 + e)."""
    threshold = solution.threshold
    if (sign := ring.sign(value)) is not None or threshold is None:
        return sign
    shifted = ring.generator(threshold.variable) + 1
    side = {threshold.variable: shifted if above else shifted**-1}
    signs = (ring.sign(value.subs(trade).subs(side)) for trade in threshold.trades)
    return next((sign for sign in signs if sign is not None), None)


def _counts(signs: Sequence[int | None]) -> list[int]:
    unknown = [i for i, sign in enumerate(signs) if sign is None]
    if len(unknown) > 10:
        return list(range(len(signs)))
    counts: set[int] = set()
    for choice in itertools.product((1, -1), repeat=len(unknown)):
        chosen = dict(zip(unknown, choice, strict=True))
        nonzero = [sign for i, known in enumerate(signs) if (sign := chosen.get(i, known))]
        counts |= set(range(sum(a != b for a, b in itertools.pairwise(nonzero)), -1, -2))
    return sorted(counts)


def _either(counts: list[int]) -> str:
    return " or ".join(map(str, counts))
