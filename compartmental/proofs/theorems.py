"""Each verdict of an analysis: the certificates that are tried for it, and the counterexamples."""

import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar

from sympy import Expr

from compartmental.algebra.budget import TooBig
from compartmental.analysis.study import Snapshot, Study
from compartmental.model.model import Model
from compartmental.model.prose import Text, inlines
from compartmental.proofs.arguments.argument import argument, reason
from compartmental.proofs.arguments.writer import Writer
from compartmental.proofs.check import claims as claim_checks
from compartmental.proofs.check import reproduction, threshold
from compartmental.proofs.check.all_groups import ALLOWED, AllGroups, for_two
from compartmental.proofs.check.checker import THEOREMS, Checked, Checker
from compartmental.proofs.check.counterexamples import UnstableAlone
from compartmental.proofs.check.disease_free_global import Comparison, DiseaseFreeGlobal, Stricter
from compartmental.proofs.check.endemic_local import EndemicLocal
from compartmental.proofs.check.existence import Existence, UniqueAbove, disease_free_for_all
from compartmental.proofs.check.limit_set import Limit, LimitSet
from compartmental.proofs.check.persistence import Persistence
from compartmental.proofs.check.statements import ASSUMPTIONS, GENERAL, STATEMENTS, Hypotheses, Rejected, require
from compartmental.proofs.check.subject import Total
from compartmental.proofs.check.two_groups import two_groups
from compartmental.proofs.check.uniqueness import ByAttraction, ByBothSides, ByForces, ByLyapunov
from compartmental.proofs.check.well_posed import NonNegative, Unique
from compartmental.proofs.search import claims, counterexamples, limit_sets, long_run, lyapunov
from compartmental.proofs.search.boundaries import find_boundary
from compartmental.proofs.search.comparisons import comparisons, highest_gains
from compartmental.proofs.search.eliminations import Chart, find_chart, without_chart
from compartmental.proofs.search.existence import RootCounts, find_existence, root_counts
from compartmental.proofs.search.populations import find_bounds
from compartmental.proofs.search.samples import Samples
from compartmental.proofs.search.setting import definitions_in, setting_of
from compartmental.proofs.search.special_cases import special_cases
from compartmental.proofs.search.volterra import find_weights
from compartmental.proofs.verdict import Undecided, Verdict

T = TypeVar("T")
Proof = Callable[[], Checked]
Examples = Callable[[Snapshot], Iterable[Any]]
ATTRIBUTES = {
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
_MOST_STATES = 8
_TOO_MANY = "the Hurwitz determinants of so many compartments are too large"


class Theorems:
    """In a special case there are only proofs, by the methods that are cheap. No counterexample is sought."""

    def __init__(
        self, spec: Model, at: Fraction, study: Study, case: Hypotheses = GENERAL, wider: Checker | None = None
    ) -> None:
        self.study, self.problem, self.samples = study, study.problem, Samples(study)
        self._at, self._within = at, study.capacities
        self.checker = (
            Checker(spec, wider.setting, case, [wider]) if wider else Checker(spec, setting_of(spec, at, study))
        )
        self._writer = Writer(self.problem, study.r0.matrices.V if study.r0.matrices else [])
        self._is_general, self.proofs = not case, dict[str, Checked]()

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
        theorems._is_general = False  # only the cheap methods extend to more groups
        return theorems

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
                refuted = self.attempt(partial(self.checker.refute, "threshold", verdict.finding.certificate))[0]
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
    def stricter(self) -> Verdict:
        return self._decide("disease_free.stricter", self._by_higher_gains)

    @cached_property
    def burnout(self) -> Verdict:
        def proof() -> Checked:
            require(self.boundedness.is_proved, "solutions are not shown to be bounded")
            return self.checker.prove(long_run.burnout(self.checker.subject))

        return self._decide("burnout", proof)

    @cached_property
    def persistence(self) -> Verdict:
        def proof() -> Checked:
            self._require_limit_sets()
            spreading = [x.name for x in long_run.spreading(self.checker.subject)]
            return self._first(Persistence(Limit(totals, {}), spreading) for totals in self._choices_of_totals())

        return self._decide("persistence", proof)

    @cached_property
    def near_threshold(self) -> Verdict:
        def proof() -> Checked:
            self._require_threshold()
            return self._first(long_run.forwards(self.checker.subject))

        return self._decide("endemic.near_threshold", proof, share=0.1)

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

        proofs = [by_roots, by_both_sides] if self._is_general else [by_both_sides]
        return self._decide("endemic.existence", proofs, counterexamples.wrong_count)

    @cached_property
    def unique_above(self) -> Verdict:
        def by_roots() -> Checked:
            self._require_threshold()
            _ = self.persistence
            return self.checker.prove(UniqueAbove(**vars(self._in_this_case(find_existence(self.study.endemic)))))

        def by_forces() -> Checked:
            require(self.persistence.is_proved, "infection is not shown to persist")
            return self.checker.prove(ByForces(**vars(self._chart.elimination)))

        def by_attraction() -> Checked:
            require(self._attraction[0], self._attraction[1])
            return self.checker.prove(ByAttraction())

        return self._decide(
            "endemic.unique", [by_roots, by_attraction, by_forces] if self._is_general else [by_attraction, by_roots]
        )

    @cached_property
    def root_counts(self) -> RootCounts | None:
        return self.attempt(lambda: root_counts(self.study.endemic))[0]

    @cached_property
    def endemic_local(self) -> Verdict:
        def by_lyapunov() -> Checked:
            require(self.endemic_global.is_proved, "no Lyapunov function was found")
            return self.checker.prove(ByLyapunov())

        proofs = [self._stable_endemic, by_lyapunov] if self._is_general else [by_lyapunov]
        return self._decide("endemic.local", proofs, counterexamples.unstable_endemic)

    @cached_property
    def endemic_global(self) -> Verdict:
        def in_chart() -> Checked:
            is_by_roots = self._is_general and self.existence.certificate.get("kind") == "Existence"
            require(is_by_roots and self.positivity.is_proved and not self._within, "")
            return self.checker.prove(find_weights(self.problem, self._chart))

        def on_limit_set() -> Checked:
            found, because = self._attraction
            if found is None:
                raise Rejected(because)
            return found

        def in_plane() -> Checked:
            require(self.persistence.is_proved, "")
            planes = list(long_run.planes(self.checker.subject, self._totals))
            require(planes and (self.existence.is_proved or self.unique_above.is_proved), "")
            return self._first(planes)

        proofs = [in_chart, on_limit_set, in_plane]
        return self._decide("endemic.global", proofs, counterexamples.misses_endemic, telling=1)

    def special_cases(self) -> list[list[str]]:
        """For like groups they are found with two, and a parameter is then zero in every group."""
        if self.two_groups is None:
            return self.attempt(lambda: special_cases(self.checker.subject, self.populations), 0.1)[0] or []
        families = [{name.partition("[")[0] for name in own} for own in self.two_groups.special_cases()]
        parameters = self.checker.spec.parameters
        return [[name for p in parameters if p.name in own for name in p.elements] for own in families]

    def boundary_states(self) -> Iterator[tuple["Theorems", Verdict]]:
        """Each endemic state that is proved to attract, in the case that its hypotheses make."""
        solution = self.study.endemic.full[0]
        families = solution.families if solution and len(solution.families) > 1 else []
        for family in families[:_MOST_STATES] if self.attempt(self._require_limit_sets)[1] == "" else ():
            search = partial(find_boundary, self.problem, self.checker.subject, self._totals, family)
            found, _ = self.attempt(search, 0.1)
            if found is not None:
                narrower = self.in_case(Hypotheses([], [*self.checker.case.positive, *found[1]]))
                yield (
                    narrower,
                    narrower._decide("boundary.global", partial(narrower.checker.prove, found[0]), share=0.1),
                )

    def explained(self, verdict: Verdict) -> Verdict:
        """In a special case most verdicts only serve others, so their arguments are written on demand."""
        if self._is_general or not isinstance(verdict.finding, Checked):
            return verdict
        return Verdict(verdict.finding, self._argument(verdict.finding))

    def verdict(self, name: str) -> Verdict:
        if name.startswith("assumptions."):
            return self.assumptions[name.removeprefix("assumptions.")]
        found: Verdict = getattr(self, ATTRIBUTES[name])
        return found

    def claim(self, number: int) -> Verdict:
        claim = self.checker.spec.claims[number]
        found, because = self.attempt(lambda: claims.decide(self.study, self.checker, self.samples, number), share=3)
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
            require(self._is_general, "the disease-free states form a continuum")
            values = counterexamples.values_of(next(iter(self.samples)))
            return self.checker.refute(
                "assumptions.A5", UnstableAlone(values, subject.setting.disease_free or {}, "continuum")
            )
        try:
            return self.checker.prove(threshold.A5(by_rows=False, relative=False))
        except Rejected:
            return self._first(threshold.A5(by_rows, relative=True) for by_rows in (False, True))

    def _unstable_alone(self, sample: Snapshot) -> Iterator[UnstableAlone]:
        if self.study.found.formula is not None:
            yield from counterexamples.unstable_alone(sample)

    @cached_property
    def _totals(self) -> list[Total]:
        return limit_sets.settling_totals(self.checker.subject, self.populations)

    @property
    def populations(self) -> list[list[Expr]]:
        return [self.problem.symbols(own) for own in self.problem.structure.populations]

    def _choices_of_totals(self) -> Iterator[list[Total]]:
        yield []
        if self._totals:
            yield self._totals

    def _comparisons(self) -> Iterator[Comparison]:
        """A refusal of the limit set, and not of a region, is raised if it holds with any totals."""
        subject, refusals, is_open = self.checker.subject, [], False
        for totals in self._choices_of_totals():
            limit = limit_sets.frozen(subject, totals) if totals else limit_sets.PLAIN
            try:
                LimitSet(subject, limit).require_return(subject.infected)
            except Rejected as refusal:
                refusals.append(refusal)
            else:
                yield from comparisons(subject, limit) if limit.equations or not is_open else ()
                is_open = True
        if not is_open:
            raise refusals[0]

    def _attracts_all(self) -> Checked:
        self._require_limit_sets()
        proof = self._first(DiseaseFreeGlobal(**vars(own), function=None) for own in self._comparisons())
        with_function = (
            self.attempt(partial(self._with_function, proof.certificate), 0.2)[0] if self._is_general else None
        )
        return with_function or proof

    def _by_higher_gains(self) -> Checked:
        """With the region that gives the least threshold at the given values."""
        self._require_limit_sets()
        subject, names, found = self.checker.subject, self.problem.names, []
        for comparison in self._comparisons():
            with suppress(Rejected, ZeroDivisionError):
                gains = highest_gains(subject, comparison)
                radius = reproduction.r0_formula(subject, reproduction.disease_free(subject), gains)
                found.append((names.at(self.problem.given.exact).number(radius) or 0, comparison, gains, radius))
        name = names.reserve("Rc", "R_c", "R_bar", role=f"the stricter threshold {self.checker.case}")
        for _, comparison, gains, radius in sorted(found, key=lambda own: own[0]):
            short = self._tidy_root(radius)
            named = replace(comparison, definitions=definitions_in(self.problem, short) | {name.name: short})
            with suppress(Rejected):
                proof = self.checker.prove(Stricter(**vars(named), gains=gains, threshold=name.name))
                names.define(name, short)
                return proof
        raise Rejected("no bound was found for the new infections")

    def _tidy_root(self, formula: Expr) -> Expr:
        base, power = formula.as_base_exp()
        is_rational = base.is_rational_function() and power.is_Rational
        return self.problem.names.tidy(self.problem.ring(base)) ** power if is_rational else formula

    @cached_property
    def _attraction(self) -> tuple[Checked | None, Text]:
        """By the methods that need nothing of the endemic state but that there is one."""
        if not self.persistence.is_proved:
            return None, self.persistence.argument[0]
        return self.attempt(lambda: self._first(long_run.attractions(self.checker.subject, self._totals)))

    def _for_all_groups(self, two: "Theorems", name: str) -> Checked:
        verdict = two.verdict(name)
        require(verdict.is_proved, verdict.argument[0])
        order = list(THEOREMS)
        certificates = sorted((own.certificate for own in two.proofs.values()), key=lambda own: order.index(type(own)))
        last = certificates.index(two.proofs[name].certificate)
        steps = [own for own in certificates[: last + 1] if type(own).__name__ in ALLOWED]
        require(steps[-1:] == [certificates[last]], "its proof for two groups is not known to extend to more")
        return self.checker.prove(AllGroups(two.checker.setting, steps))

    def _in_this_case(self, certificate: Existence) -> Existence:
        """The general elimination often holds still where some parameters are zero."""
        zeros = self.checker.subject.zeros

        def without(formulas: dict[str, Expr]) -> dict[str, Expr]:
            return {name: value.xreplace(zeros) for name, value in formulas.items()}

        return replace(
            certificate,
            forces=without(certificate.forces),
            equations=without(certificate.equations),
            cases=[replace(case, steps=without(case.steps)) for case in certificate.cases],
            polynomial=[own.xreplace(zeros) for own in certificate.polynomial],
            traded=[name for name in certificate.traded if name not in self.checker.case.zeros],
        )

    def _first(self, certificates: Iterable[Any]) -> Checked:
        """That the checker accepts. Else its first refusal."""
        refusals = []
        for certificate in certificates:
            try:
                return self.checker.prove(certificate)
            except Rejected as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def _require_limit_sets(self) -> None:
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

    def attempt(self, step: Callable[[], T], share: float = 0.5) -> tuple[T | None, Text]:
        try:
            return self.problem.attempt(step, share)
        except Rejected as refusal:
            return None, reason(self._writer, refusal)

    def _decide(
        self,
        name: str,
        proofs: Proof | list[Proof],
        examples: Examples | None = None,
        *,
        given_first: bool = True,
        share: float = 0.5,
        telling: int = 0,
    ) -> Verdict:
        """The given values are tried first where they cost nothing; then each proof; then other values.

        If nothing decides, the reason is that of the proof numbered `telling`.
        """
        found, reasons = None, []
        examples = examples if self._is_general else None
        proofs = proofs if isinstance(proofs, list) else [proofs]
        if examples and given_first:
            found = self.samples.refutation(self.checker, name, examples, only_given=True)
        for proof in proofs:
            if found is None:
                found, because = self.attempt(proof, share)
                reasons.append(because)
        if found is None and name in ATTRIBUTES and self.two_groups is not None:
            found, because = self.attempt(partial(self._for_all_groups, self.two_groups, name))
            reasons[telling] = because if name in ("persistence", "endemic.global") else reasons[telling]
        if found is None and examples:
            found = self.samples.refutation(self.checker, name, examples)
        return self._verdict(found) if found else self._undecided(STATEMENTS[name], reasons[telling])

    def _verdict(self, found: Checked) -> Verdict:
        if found.counterexample is None:
            self.proofs[found.name] = found
        return Verdict(found, self._argument(found) if self._is_general else [""])

    def _argument(self, found: Checked) -> list[Text]:
        steps = argument(self._writer, self.checker, found)
        if isinstance(found.certificate, AllGroups) and self.two_groups is not None:
            return [*steps, *self.two_groups._argument(self.two_groups.proofs[found.name])]
        return steps

    def _undecided(self, statement: Text, because: Text) -> Verdict:
        return Verdict(Undecided(statement, tuple(self.checker.provisos)), [list(inlines(because))])
