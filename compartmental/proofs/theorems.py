"""Each verdict of an analysis: the certificates that are tried for it, and the counterexamples."""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from sympy import Expr

from compartmental.algebra.budget import TooBig
from compartmental.analysis.study import Snapshot, Study
from compartmental.model.expressions import symbol
from compartmental.model.model import Model
from compartmental.model.prose import Text, inlines
from compartmental.proofs.check import claims as claim_checks
from compartmental.proofs.check import reproduction, threshold
from compartmental.proofs.check.all_groups import ALLOWED, AllGroups, for_two
from compartmental.proofs.check.checker import THEOREMS, Checked, Checker
from compartmental.proofs.check.counterexamples import UnstableAlone
from compartmental.proofs.check.disease_free_global import DiseaseFreeGlobal
from compartmental.proofs.check.endemic_local import EndemicLocal
from compartmental.proofs.check.existence import UniqueAbove, disease_free_for_all
from compartmental.proofs.check.limit_set import Limit
from compartmental.proofs.check.persistence import Persistence
from compartmental.proofs.check.statements import ASSUMPTIONS, GENERAL, STATEMENTS, Hypotheses, Rejected, require
from compartmental.proofs.check.subject import Total
from compartmental.proofs.check.two_groups import two_groups
from compartmental.proofs.check.uniqueness import ByAttraction, ByBothSides, ByForces, ByLyapunov
from compartmental.proofs.check.well_posed import NonNegative, Unique
from compartmental.proofs.deciding import Decider
from compartmental.proofs.search import claims, counterexamples, limit_sets, long_run, lyapunov
from compartmental.proofs.search.comparisons import every_comparison, higher_gains, stricter_thresholds
from compartmental.proofs.search.eliminations import Chart, find_chart, without_chart
from compartmental.proofs.search.existence import RootCounts, find_existence, root_counts, without
from compartmental.proofs.search.populations import find_bounds
from compartmental.proofs.search.setting import definitions_in, setting_of
from compartmental.proofs.search.volterra import find_weights
from compartmental.proofs.verdict import Verdict

_ATTRIBUTES = {
    "well_posed.non_negative": "positivity",
    "well_posed.bounded": "boundedness",
    "well_posed.unique": "uniqueness",
    **dict.fromkeys(ASSUMPTIONS, "assumptions"),
    "threshold": "threshold",
    "disease_free.local": "disease_free_local",
    "disease_free.global": "disease_free_global",
    "disease_free.stricter": "stricter",
    "burnout": "burnout",
    "persistence": "persistence",
    "endemic.near_threshold": "near_threshold",
    "endemic.unique": "unique_above",
    "endemic.existence": "existence",
    "endemic.local": "endemic_local",
    "endemic.global": "endemic_global",
}
_LARGEST_CHART = 16
_TOO_MANY = "the Hurwitz determinants of so many compartments are too large"


class Theorems(Decider):
    def __init__(
        self, spec: Model, at: Fraction, study: Study, case: Hypotheses = GENERAL, wider: Checker | None = None
    ) -> None:
        self._at, self._within = at, study.capacities
        setting = wider.setting if wider else setting_of(spec, at, study)
        super().__init__(study, Checker(spec, setting, case, [wider] if wider else []))

    def in_case(self, case: Hypotheses) -> "Theorems":
        narrower = Theorems(self.checker.spec, self._at, self.study, case, self.checker)
        narrower.two_groups = None
        if (two := self.two_groups) is not None:
            with suppress(Rejected):
                narrower.two_groups = two.in_case(for_two(self.checker.spec, two.checker.spec, case))
        return narrower

    @cached_property
    def two_groups(self) -> "Theorems | None":
        """The theorems for the first two of many like groups."""
        try:
            model = two_groups(self.checker.spec)
        except Rejected:
            return None
        study = Study(model, self._at, self.problem.budget)
        if not study.found:
            return None
        theorems = Theorems(model, self._at, study)
        theorems.is_general = False  # only the cheap methods extend to more groups
        return theorems

    @cached_property
    def positivity(self) -> Verdict:
        within, draws = self._within, random.Random(0)
        return self.decide(
            "well_posed.non_negative",
            lambda: self.checker.prove(NonNegative(within)),
            lambda sample: counterexamples.escapes(self.checker.subject, within, draws, sample),
            given_first=False,
        )

    @cached_property
    def uniqueness(self) -> Verdict:
        _ = self.positivity  # a fractional power needs it
        return self.decide("well_posed.unique", lambda: self.checker.prove(Unique(self._within)))

    @cached_property
    def boundedness(self) -> Verdict:
        def proof() -> Checked:
            require(self.positivity.is_proved, "solutions are not shown to stay non-negative")
            return self.checker.prove(find_bounds(self.problem, self.checker.subject, self._within))

        return self.decide("well_posed.bounded", proof)

    @cached_property
    def assumptions(self) -> dict[str, Verdict]:
        return {
            "A1": self._of_flows("A1", threshold.A1(self._within), "negative"),
            "A2": self._of_flows("A2", threshold.A2(), "source is empty"),
            "A3": self.decide("assumptions.A3", lambda: self.checker.prove(threshold.A3(self.problem.infected_names))),
            "A4": self._of_flows("A4", threshold.A4(), "nobody is infected"),
            "A5": self.decide("assumptions.A5", self._a5, self._unstable_alone, given_first=False),
        }

    @cached_property
    def threshold(self) -> Verdict:
        for name, verdict in self.assumptions.items():
            if isinstance(verdict.finding, Checked) and not verdict.is_proved:
                refuted = self.attempt(partial(self.checker.refute, "threshold", verdict.finding.certificate))[0]
                if refuted is not None:
                    return Verdict(refuted, [[f"Assumption {name} fails. ", *inlines(verdict.argument[0])]])
        for name, verdict in self.assumptions.items():
            if not verdict.is_proved:
                return self.undecided(
                    STATEMENTS["threshold"], [f"assumption {name} is not shown: ", *inlines(verdict.argument[0])]
                )

        def proof() -> Checked:
            self._require_r0()
            return self.checker.prove(threshold.Threshold())

        return self.decide("threshold", proof)

    @cached_property
    def disease_free_local(self) -> Verdict:
        def proof() -> Checked:
            self._require_threshold()
            return self.checker.prove(threshold.DiseaseFreeLocal())

        return self.decide("disease_free.local", proof, counterexamples.wrong_side)

    @cached_property
    def disease_free_global(self) -> Verdict:
        def by_higher_gains() -> Checked:
            self.require_limit_sets()
            return self.first(higher_gains(self.checker.subject, self.totals))

        return self.decide("disease_free.global", [self._attracts_all, by_higher_gains], counterexamples.persists_below)

    @cached_property
    def stricter(self) -> Verdict:
        def proof() -> Checked:
            self.require_limit_sets()
            found = self.first(stricter_thresholds(self.problem, self.checker, self.totals))
            name = found.certificate.threshold
            self.problem.names.define(symbol(name), found.certificate.definitions[name])
            return found

        return self.decide("disease_free.stricter", proof)

    @cached_property
    def burnout(self) -> Verdict:
        def proof() -> Checked:
            require(self.boundedness.is_proved, "solutions are not shown to be bounded")
            return self.checker.prove(long_run.burnout(self.checker.subject))

        return self.decide("burnout", proof)

    @cached_property
    def persistence(self) -> Verdict:
        def proof() -> Checked:
            self.require_limit_sets()
            spreading = [x.name for x in long_run.spreading(self.checker.subject)]
            return self.first(Persistence(Limit(totals, {}), spreading) for totals in ([], self.totals))

        return self.decide("persistence", proof)

    @cached_property
    def near_threshold(self) -> Verdict:
        def proof() -> Checked:
            self._require_threshold()
            require(self.positivity.is_proved, "solutions are not shown to stay non-negative")
            return self.first(long_run.forwards(self.checker.subject))

        return self.decide("endemic.near_threshold", proof, share=0.1)

    @cached_property
    def existence(self) -> Verdict:
        def by_roots() -> Checked:
            self._require_r0()
            require(self.threshold.is_proved, "R0 is not shown to be defined, and a threshold, for all values")
            disease_free_for_all(self.checker.subject)
            return self.checker.prove(find_existence(self.study.endemic))

        def by_both_sides() -> Checked:
            require(self.disease_free_global.is_proved, "endemic states are not ruled out where R0 < 1")
            require(self.unique_above.is_proved, self.unique_above.argument[0])
            return self.checker.prove(ByBothSides())

        proofs = [by_roots, by_both_sides] if self.is_general else [by_both_sides]
        return self.decide("endemic.existence", proofs, counterexamples.wrong_count)

    @cached_property
    def unique_above(self) -> Verdict:
        def by_roots() -> Checked:
            self._require_threshold()
            _ = self.persistence
            return self.checker.prove(
                UniqueAbove(**vars(without(self.checker.case.zeros, find_existence(self.study.endemic))))
            )

        def by_forces() -> Checked:
            require(self.persistence.is_proved, "infection is not shown to persist")
            require(len(self.problem.structure.live) <= _LARGEST_CHART, "the algebra grows too large")
            return self.checker.prove(ByForces(**vars(self._chart.elimination)))

        def by_attraction() -> Checked:
            require(self._attraction[0], self._attraction[1])
            return self.checker.prove(ByAttraction())

        return self.decide(
            "endemic.unique", [by_roots, by_attraction, by_forces] if self.is_general else [by_attraction, by_roots]
        )

    @cached_property
    def root_counts(self) -> RootCounts | None:
        return self.attempt(lambda: root_counts(self.study.endemic))[0]

    @cached_property
    def endemic_local(self) -> Verdict:
        def by_lyapunov() -> Checked:
            require(self.endemic_global.is_proved, "no Lyapunov function was found")
            return self.checker.prove(ByLyapunov())

        proofs = [self._stable_endemic, by_lyapunov] if self.is_general else [by_lyapunov]
        return self.decide("endemic.local", proofs, counterexamples.unstable_endemic)

    @cached_property
    def endemic_global(self) -> Verdict:
        def in_chart() -> Checked:
            is_by_roots = self.is_general and self.existence.certificate.get("kind") == "Existence"
            require(is_by_roots and self.positivity.is_proved and not self._within, "")
            return self.checker.prove(find_weights(self.problem, self._chart))

        def on_limit_set() -> Checked:
            found, because = self._attraction
            if found is None:
                raise Rejected(because)
            return found

        def in_plane() -> Checked:
            require(self.persistence.is_proved, "")
            planes = list(long_run.planes(self.checker.subject, self.totals))
            require(planes and (self.existence.is_proved or self.unique_above.is_proved), "")
            return self.first(planes)

        proofs = [in_chart, on_limit_set, in_plane]
        return self.decide("endemic.global", proofs, counterexamples.misses_endemic, telling=1)

    def verdict(self, name: str) -> Verdict:
        if name.startswith("assumptions."):
            return self.assumptions[name.removeprefix("assumptions.")]
        found: Verdict = getattr(self, _ATTRIBUTES[name])
        return found

    def for_all_groups(self, name: str) -> Checked | None:
        """None unless the model is a family of like groups."""
        two = self.two_groups
        if two is None or name not in _ATTRIBUTES:
            return None
        require(two.verdict(name).is_proved, two.verdict(name).argument[0])
        order, last = list(THEOREMS), two.checker.accepted[name].certificate
        steps = sorted(
            (own.certificate for own in two.checker.accepted.values()), key=lambda own: order.index(type(own))
        )
        steps = [own for own in steps[: steps.index(last)] if type(own).__name__ in ALLOWED]
        return self.checker.prove(AllGroups(two.checker.setting, [*steps, last]))

    def argument(self, found: Checked) -> list[Text]:
        two = self.two_groups if isinstance(found.certificate, AllGroups) else None
        return super().argument(found) + (two.argument(two.checker.accepted[found.name]) if two else [])

    def claim(self, number: int) -> Verdict:
        claim = self.checker.spec.claims[number]
        found, because = self.attempt(lambda: claims.decide(self.study, self.checker, self.samples, number), share=3)
        return self.decided(found) if found else self.undecided(claim_checks.statement_of(claim), because)

    def _of_flows(self, name: str, certificate: Any, fault: Any) -> Verdict:
        draws = random.Random(0)
        return self.decide(
            f"assumptions.{name}",
            lambda: self.checker.prove(certificate),
            lambda sample: counterexamples.wrong_flows(self.checker.subject, fault, draws, sample),
            given_first=False,
        )

    def _a5(self) -> Checked:
        subject = self.checker.subject
        reproduction.require_smooth(subject, reproduction.disease_free(subject))
        if len(self.study.disease_free.laws.weights) > len(self.problem.laws.weights):
            require(self.is_general, "the disease-free states form a continuum")
            values = counterexamples.values_of(next(iter(self.samples)))
            return self.checker.refute(
                "assumptions.A5", UnstableAlone(values, subject.setting.disease_free or {}, "continuum")
            )
        try:
            return self.checker.prove(threshold.A5(by_rows=False, relative=False))
        except Rejected:
            return self.first(threshold.A5(by_rows, relative=True) for by_rows in (False, True))

    def _unstable_alone(self, sample: Snapshot) -> Iterator[UnstableAlone]:
        if self.study.found.formula is not None:
            yield from counterexamples.unstable_alone(sample)

    @cached_property
    def totals(self) -> list[Total]:
        return limit_sets.settling_totals(self.checker.subject, self.populations)

    @property
    def populations(self) -> list[list[Expr]]:
        return [self.problem.symbols(own) for own in self.problem.structure.populations]

    def _attracts_all(self) -> Checked:
        self.require_limit_sets()
        proof = self.first(
            DiseaseFreeGlobal(**vars(own), function=None) for own in every_comparison(self.checker.subject, self.totals)
        )
        with_function = (
            self.attempt(partial(self._with_function, proof.certificate), 0.2)[0] if self.is_general else None
        )
        return with_function or proof

    @cached_property
    def _attraction(self) -> tuple[Checked | None, Text]:
        """By the methods that need nothing of the endemic state but that there is one."""
        if not self.persistence.is_proved:
            return None, self.persistence.argument[0]
        return self.attempt(lambda: self.first(long_run.attractions(self.checker.subject, self.totals)))

    def require_limit_sets(self) -> None:
        self._require_threshold()
        require(self.boundedness.is_proved, "solutions are not shown to be bounded")
        require(self.uniqueness.is_proved, "solutions are not shown to be unique")

    def _with_function(self, bare: DiseaseFreeGlobal) -> Checked | None:
        function = self.problem.attempt(lambda: lyapunov.perron_function(self.problem, self.study.r0), 0.1)[0]
        if function is None:
            return None
        return self.checker.prove(replace(bare, function=function, definitions=definitions_in(self.problem, function)))

    @cached_property
    def _chart(self) -> Chart:
        return find_chart(self.study.endemic)

    def _stable_endemic(self) -> Checked:
        bare, size = without_chart(self.study.endemic), len(self.problem.structure.live)
        if size > 10:
            raise TooBig(_TOO_MANY)
        try:
            return self.checker.prove(EndemicLocal(**vars(self._chart.elimination), relative=False))
        except Rejected as first:
            if size > 6:
                raise
            try:
                return self.checker.prove(EndemicLocal(**vars(bare.elimination), relative=True))
            except (Rejected, TooBig):
                raise first from None

    def _require_threshold(self) -> None:
        failed = [name for name, verdict in self.assumptions.items() if verdict.status == "refuted"]
        if failed:
            raise Rejected(f"assumption {failed[0]} of the threshold theorem fails")
        require(self.threshold.is_proved, self.threshold.argument[0])

    def _require_r0(self) -> None:
        require(self.study.r0.matrices is not None, self.study.r0.reason)
