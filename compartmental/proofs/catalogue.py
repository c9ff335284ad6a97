"""All the theorems of an analysis: for all values, and under the weakest hypotheses with which more can be proved."""

import operator
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

from sympy import Expr

from compartmental.analysis.equilibria.endemic_forms import Family
from compartmental.model.expressions import symbol
from compartmental.proofs.check.boundary import Boundary
from compartmental.proofs.check.checker import Checked
from compartmental.proofs.check.statements import PUBLISHED, STATEMENTS, Condition, Hypotheses
from compartmental.proofs.search.boundaries import find_boundary
from compartmental.proofs.search.special_cases import special_cases
from compartmental.proofs.theorems import Theorems
from compartmental.proofs.verdict import Theorem, Verdict, certificate_data, hypotheses_of, starts_of

_WELL_POSED = ["well_posed.non_negative", "well_posed.bounded", "well_posed.unique"]
_GLOBAL = [
    "disease_free.global",
    "persistence",
    "endemic.existence",
    "endemic.unique",
    "endemic.local",
    "endemic.global",
]
_OF_INFECTION = ["disease_free.local", *_GLOBAL, "endemic.near_threshold", "disease_free.stricter", "burnout"]
# Each of these says nothing new once the other is proved.
_STRONGER = {
    "disease_free.stricter": "disease_free.global",
    "endemic.unique": "endemic.existence",
    "burnout": "threshold",
}
_ALWAYS_LISTED = ("persistence", "endemic.near_threshold")  # they have no other place to give their reason
_HOLDS = {"==": operator.eq, "<": operator.lt, ">": operator.gt}
_MOST_CASES = 8


class Catalogue:
    def __init__(self, general: Theorems) -> None:
        self._general, self._study, self._problem = general, general.study, general.problem
        self._found: list[tuple[str, Theorems, Theorem]] = []
        self._bases: list[Theorems] = []  # whose proofs the narrower cases use

    @cached_property
    def theorems(self) -> list[Theorem]:
        has_r0 = bool(self._problem.structure.infected and self._study.found)
        wanted = _WELL_POSED + _OF_INFECTION if has_r0 else _WELL_POSED
        base = self._general
        self._add(base, wanted)
        if positive := self._study.wanted_assumptions:
            base = base.in_case(Hypotheses([], positive))
            self._add(base, wanted)
        if has_r0 and base.threshold.is_proved:
            self._add_boundary_states(base)
            self._add_special_cases(base)
        zeros = [name for name in self._problem.outside if self._problem.given.exact[symbol(name)] == 0]
        if zeros and len(zeros) == len(self._problem.outside):
            self._add(base.in_case(Hypotheses(zeros, base.checker.case.positive)), wanted, even_if_known=True)
        order = list(STATEMENTS)
        return [theorem for *_, theorem in sorted(self._found, key=lambda own: order.index(own[2].id))]

    @property
    def lemmas(self) -> list[dict[str, Any]]:
        """The certificates that the theorems rest on, and that are in no verdict."""
        _ = self.theorems
        found = []
        for theorems in dict.fromkeys([*self._bases, *(own for _, own, _ in self._found)]):
            listed = {name for name, own, _ in self._found if own is theorems}
            for name, proof in theorems.checker.accepted.items():
                is_needed = theorems.checker.case or name in PUBLISHED
                if is_needed and name not in listed:
                    found.append({"case": theorems.checker.case, "certificate": certificate_data(proof)})
        return found

    def _add_boundary_states(self, base: Theorems) -> None:
        """Each endemic state that is proved to attract, in the case that its hypotheses make."""
        solution = self._study.endemic.full[0]
        if not solution or len(solution.families) < 2 or base.attempt(base.require_limit_sets)[1]:
            return
        for family in solution.families[:_MOST_CASES]:
            found, _ = base.attempt(partial(_find_boundary, base, family), 0.1)
            if found is not None:
                certificate, positive = found
                case = Hypotheses(base.checker.case.zeros, [*base.checker.case.positive, *positive])
                narrower = base.in_case(case)
                verdict = narrower.decide("boundary.global", partial(narrower.checker.prove, certificate), share=0.1)
                if isinstance(verdict.finding, Checked):
                    name = verdict.finding.name
                    self._bases.append(base)
                    self._found.append((name, narrower, self._theorem(name, narrower.explained(verdict), case)))

    def _add_special_cases(self, base: Theorems) -> None:
        if all(self._is_known(name, base.checker.case) for name in _GLOBAL if name not in PUBLISHED):
            return
        for zeros in _special_cases(base)[:_MOST_CASES]:
            special = base.in_case(Hypotheses(zeros, base.checker.case.positive))
            self._add(special, _GLOBAL)
            if not any(name == "boundary.global" for name, *_ in self._found):
                self._add_boundary_states(special)

    def _add(self, theorems: Theorems, wanted: list[str], *, even_if_known: bool = False) -> None:
        case = theorems.checker.case
        for name in wanted:
            stronger = _STRONGER.get(name, "")
            is_known = self._is_known(name, case, exactly=even_if_known)
            if (
                is_known
                or stronger in theorems.checker.accepted
                or self._is_known(stronger, case, exactly=even_if_known)
            ):
                continue
            verdict = theorems.verdict(name)
            if verdict.is_proved or (name in _ALWAYS_LISTED and not case):
                self._found.append((name, theorems, self._theorem(name, theorems.explained(verdict), case)))

    def _is_known(self, name: str, case: Hypotheses, *, exactly: bool = False) -> bool:
        """Whether it is proved with no more hypotheses than these."""
        others: Iterator[Hypotheses] = (own.case for known, _, own in self._found if known == name and own.is_proved)
        if exactly:
            return case in others
        return any(set(own.zeros) <= set(case.zeros) and set(own.positive) <= set(case.positive) for own in others)

    def _theorem(self, name: str, verdict: Verdict, case: Hypotheses) -> Theorem:
        order = self._general.checker.spec.order
        conditions = verdict.finding.conditions if isinstance(verdict.finding, Checked) else ()
        applies = None
        if not self._problem.given.missing:
            applies = set(self._problem.outside) <= set(case.zeros) and all(map(self._holds, conditions))
        hypotheses, starts = hypotheses_of(conditions, order), starts_of(name, verdict.provisos, order)
        return Theorem(verdict.finding, verdict.argument, PUBLISHED.get(name, name), hypotheses, starts, applies, case)

    def _holds(self, condition: Condition) -> bool:
        if condition.is_of_r0:
            return (self._study.r0.value or 0) > 1
        at = self._problem.names.at(self._problem.given.exact)
        return bool(_HOLDS[condition.relation](at(condition.left - condition.right), 0))


def _special_cases(theorems: Theorems) -> list[list[str]]:
    """For like groups they are found with two, and a parameter is then zero in every group."""
    if theorems.two_groups is None:
        return theorems.attempt(lambda: special_cases(theorems.checker.subject, theorems.populations), 0.1)[0] or []
    families = [{name.partition("[")[0] for name in own} for own in _special_cases(theorems.two_groups)]
    parameters = theorems.checker.spec.parameters
    return [[name for p in parameters if p.name in own for name in p.elements] for own in families]


def _find_boundary(theorems: Theorems, family: Family) -> tuple[Boundary, list[Expr]]:
    return find_boundary(theorems.problem, theorems.checker.subject, theorems.totals, family)
