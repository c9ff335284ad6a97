"""Each verdict of an analysis: the certificates that are tried for it, and the counterexamples."""

import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar

from compartmental.algebra.budget import TooBig
from compartmental.analysis.study import Snapshot, Study
from compartmental.model.model import Model
from compartmental.model.prose import Text, inlines
from compartmental.proofs.arguments.argument import argument, reason
from compartmental.proofs.arguments.writer import Writer
from compartmental.proofs.check import claims as claim_checks
from compartmental.proofs.check import reproduction, threshold
from compartmental.proofs.check.checker import Checked, Checker
from compartmental.proofs.check.counterexamples import UnstableAlone
from compartmental.proofs.check.disease_free_global import DiseaseFreeGlobal, TooWide, require_hypotheses
from compartmental.proofs.check.endemic_local import EndemicLocal
from compartmental.proofs.check.existence import disease_free_for_all
from compartmental.proofs.check.statements import STATEMENTS, Rejected, require
from compartmental.proofs.check.well_posed import NonNegative, Unique
from compartmental.proofs.search import claims, counterexamples, lyapunov
from compartmental.proofs.search.eliminations import Chart, find_chart, without_chart
from compartmental.proofs.search.existence import RootCounts, find_existence, root_counts
from compartmental.proofs.search.populations import find_bounds
from compartmental.proofs.search.samples import Samples
from compartmental.proofs.search.setting import definitions_in, setting_of
from compartmental.proofs.search.volterra import find_weights
from compartmental.proofs.verdict import Undecided, Verdict

T = TypeVar("T")
Examples = Callable[[Snapshot], Iterable[Any]]
_TOO_MANY = "the Hurwitz determinants of so many compartments are too large"


class Theorems:
    def __init__(self, spec: Model, at: Fraction, study: Study) -> None:
        self.study, self.problem, self.samples = study, study.problem, Samples(study)
        self._within = study.capacities
        self.checker = Checker(spec, setting_of(spec, at, study))
        self._writer = Writer(self.problem, study.r0.matrices.V if study.r0.matrices else [])

    @cached_property
    def positivity(self) -> Verdict:
        within, draws = self._within, random.Random(0)
        return self._decide(
            "well_posed.non_negative",
            lambda: self.checker.prove(NonNegative(within)),
            lambda sample: counterexamples.escapes(self.checker.subject, within, draws, sample),
            given_first=False,
        )

    @cached_property
    def uniqueness(self) -> Verdict:
        _ = self.positivity  # a fractional power needs it
        return self._decide("well_posed.unique", lambda: self.checker.prove(Unique(self._within)))

    @cached_property
    def boundedness(self) -> Verdict:
        def proof() -> Checked:
            require(self.positivity.is_proved, "solutions are not shown to stay non-negative")
            return self.checker.prove(find_bounds(self.problem, self.checker.subject, self._within))

        return self._decide("well_posed.bounded", proof)

    @cached_property
    def assumptions(self) -> dict[str, Verdict]:
        return {
            "A1": self._of_flows("A1", threshold.A1(self._within), "negative"),
            "A2": self._of_flows("A2", threshold.A2(), "source is empty"),
            "A3": self._decide("assumptions.A3", lambda: self.checker.prove(threshold.A3(self.problem.infected_names))),
            "A4": self._of_flows("A4", threshold.A4(), "nobody is infected"),
            "A5": self._decide("assumptions.A5", self._a5, self._unstable_alone, given_first=False),
        }

    @cached_property
    def threshold(self) -> Verdict:
        for name, verdict in self.assumptions.items():
            if isinstance(verdict.finding, Checked) and not verdict.is_proved:
                refuted = self._try(partial(self.checker.refute, "threshold", verdict.finding.certificate))[0]
                if refuted is not None:
                    return Verdict(refuted, [[f"Assumption {name} fails. ", *inlines(verdict.argument[0])]])
        for name, verdict in self.assumptions.items():
            if not verdict.is_proved:
                return self._undecided(
                    STATEMENTS["threshold"], [f"assumption {name} is not shown: ", *inlines(verdict.argument[0])]
                )

        def proof() -> Checked:
            self._require_r0()
            return self.checker.prove(threshold.Threshold())

        return self._decide("threshold", proof)

    @cached_property
    def disease_free_local(self) -> Verdict:
        def proof() -> Checked:
            self._require_threshold()
            return self.checker.prove(threshold.DiseaseFreeLocal())

        return self._decide("disease_free.local", proof, counterexamples.wrong_side)

    @cached_property
    def disease_free_global(self) -> Verdict:
        return self._decide("disease_free.global", self._attracts_all, counterexamples.persists_below)

    @cached_property
    def existence(self) -> Verdict:
        def proof() -> Checked:
            self._require_r0()
            require(self.threshold.is_proved, "R0 is not shown to be defined, and a threshold, for all values")
            disease_free_for_all(self.checker.subject)
            return self.checker.prove(find_existence(self.study.endemic))

        return self._decide("endemic.existence", proof, counterexamples.wrong_count)

    @cached_property
    def root_counts(self) -> RootCounts | None:
        return self._try(lambda: root_counts(self.study.endemic))[0]

    @cached_property
    def endemic_local(self) -> Verdict:
        return self._decide("endemic.local", self._stable_endemic, counterexamples.unstable_endemic)

    @cached_property
    def endemic_global(self) -> Verdict:
        def proof() -> Checked:
            require(self.existence.is_proved, "the endemic state is not shown to exist and be unique")
            require(self.positivity.is_proved, "solutions are not shown to stay non-negative")
            require(not self._within, "a Volterra function is not tried for a model in proportions")
            return self.checker.prove(find_weights(self.problem, self._chart))

        return self._decide("endemic.global", proof, counterexamples.misses_endemic)

    def claim(self, number: int) -> Verdict:
        claim = self.checker.spec.claims[number]
        found, because = self._try(lambda: claims.decide(self.study, self.checker, self.samples, number), share=3)
        return self._verdict(found) if found else self._undecided(claim_checks.statement_of(claim), because)

    def _of_flows(self, name: str, certificate: Any, fault: Any) -> Verdict:
        draws = random.Random(0)
        return self._decide(
            f"assumptions.{name}",
            lambda: self.checker.prove(certificate),
            lambda sample: counterexamples.wrong_flows(self.checker.subject, fault, draws, sample),
            given_first=False,
        )

    def _a5(self) -> Checked:
        subject = self.checker.subject
        reproduction.require_smooth(subject, reproduction.disease_free(subject))
        if len(self.study.disease_free.laws.weights) > len(self.problem.laws.weights):
            values = counterexamples.values_of(next(iter(self.samples)))
            return self.checker.refute(
                "assumptions.A5", UnstableAlone(values, subject.setting.disease_free or {}, "continuum")
            )
        try:
            return self.checker.prove(threshold.A5(relative=False))
        except Rejected:
            return self.checker.prove(threshold.A5(relative=True))

    def _unstable_alone(self, sample: Snapshot) -> Iterator[UnstableAlone]:
        if self.study.found.formula is not None:
            yield from counterexamples.unstable_alone(sample)

    def _attracts_all(self) -> Checked:
        self._require_threshold()
        require(self.boundedness.is_proved, "solutions are not shown to be bounded")
        require(self.uniqueness.is_proved, "solutions are not shown to be unique")
        subject, refusal = self.checker.subject, None
        require_hypotheses(subject)
        for region, compared in lyapunov.regions(subject, subject.shown["well_posed.bounded"].certificate.bounds):
            bare = DiseaseFreeGlobal(region, compared, None, {})
            try:
                proof = self.checker.prove(bare)
            except TooWide as wide:
                refusal = wide
            else:
                return self._try(partial(self._with_function, bare), 0.2)[0] or proof
        raise refusal or Rejected("no region was tried")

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

    def _try(self, step: Callable[[], T], share: float = 0.5) -> tuple[T | None, Text]:
        try:
            return self.problem.attempt(step, share)
        except Rejected as refusal:
            return None, reason(self._writer, refusal)

    def _decide(
        self, name: str, proof: Callable[[], Checked], examples: Examples | None = None, *, given_first: bool = True
    ) -> Verdict:
        """The given values are tried first where they cost nothing; then a proof; then other values."""
        found: Checked | None = None
        because: Text = ""
        if examples and given_first:
            found = self.samples.refutation(self.checker, name, examples, only_given=True)
        if found is None:
            found, because = self._try(proof)
        if found is None and examples:
            found = self.samples.refutation(self.checker, name, examples)
        return self._verdict(found) if found else self._undecided(STATEMENTS[name], because)

    def _verdict(self, found: Checked) -> Verdict:
        return Verdict(found, argument(self._writer, self.checker, found))

    def _undecided(self, statement: Text, because: Text) -> Verdict:
        return Verdict(Undecided(statement, tuple(self.checker.provisos)), [list(inlines(because))])
