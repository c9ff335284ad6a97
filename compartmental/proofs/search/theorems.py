"""Each theorem of the report: what it rests on, how it is proved, and what would refute it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from sympy import Expr

from compartmental.analysis.study import Snapshot, Study
from compartmental.model.prose import Text, inlines, math, rounded
from compartmental.model.provisos import Proviso, with_totals, without_counters
from compartmental.model.records import Claim
from compartmental.proofs.search import bounded, chart, claims, lyapunov, volterra
from compartmental.proofs.search.existence import RootCounts, exists_uniquely, root_counts
from compartmental.proofs.search.samples import Samples, witness
from compartmental.proofs.search.threshold import STATEMENTS, Assumptions
from compartmental.proofs.search.well_posed import WellPosed
from compartmental.proofs.verdict import NoProof, Verdict, proved, refuted, undecided

T = TypeVar("T")
Refuter = Callable[[Snapshot], Text | None]
_CLEAR = 1e-6  # how far a floating-point R0 must be from 1 to count as being on one side


class Theorems:
    def __init__(self, study: Study) -> None:
        self.study, self.problem = study, study.problem
        _ = study.r0  # the names that it introduces come first, in whatever order the parts are read
        self.samples = Samples(study)
        self._well_posed = WellPosed(self.problem, self.samples, study.capacities)
        self._assumptions = Assumptions(study, self.samples, self._well_posed)

    @cached_property
    def positivity(self) -> Verdict:
        return self._decide("Solutions that start non-negative stay so.", self._well_posed.positivity)

    @cached_property
    def uniqueness(self) -> Verdict:
        return self._decide("Each non-negative start has exactly one solution.", self._well_posed.uniqueness)

    @cached_property
    def boundedness(self) -> Verdict:
        return self._decide("Solutions are bounded.", lambda: self._bounded.verdict.resting_on(self.positivity))

    @cached_property
    def assumptions(self) -> dict[str, Verdict]:
        return {name: self._decide(text, getattr(self._assumptions, name.lower())) for name, text in STATEMENTS.items()}

    @cached_property
    def threshold(self) -> Verdict:
        statement = "The five assumptions of van den Driessche and Watmough hold, so R0 is a threshold."
        for name, verdict in sorted(self.assumptions.items(), key=lambda item: item[1].status != "refuted"):
            if not verdict.is_proved:
                opening = (
                    f"Assumption {name} fails. " if verdict.status == "refuted" else f"assumption {name} is not shown: "
                )
                return replace(verdict, conclusion=statement, argument=[[opening, *inlines(verdict.argument[0])]])

        def proof() -> Verdict:
            self._require_r0()
            self._assumptions.require_equilibrium()
            return proved(statement, ["Each of A1 to A5 is proved."]).resting_on(*self.assumptions.values())

        return self._decide(statement, proof)

    @cached_property
    def disease_free_local(self) -> Verdict:
        statement = "The disease-free state is locally asymptotically stable if R0 < 1, and unstable if R0 > 1."
        F, V = map(self.problem.names.matrix, "FV")

        def proof() -> Verdict:
            self._require_threshold()
            steps = [
                "The Jacobian is block triangular. The block of the uninfected compartments is stable, by A5.",
                (
                    f"The other block is {F} − {V}, with {F} non-negative and {V} a non-singular M-matrix. Its Routh–"
                    "Hurwitz conditions hold exactly when R0 < 1 (van den Driessche and Watmough 2002, Theorem 2)."
                ),
            ]
            return proved(statement, steps).given(*self._of_threshold)

        return self._decide(statement, proof, _wrong_side)

    @cached_property
    def disease_free_global(self) -> Verdict:
        statement = "If R0 < 1, the disease-free state attracts every solution."

        def proof() -> Verdict:
            self._require_threshold()
            self._require_regular()
            if self._assumptions.is_conditional:
                raise NoProof("the disease-free state does not exist for all parameter values")
            self._assumptions.require_totals()
            found = lyapunov.attracts_all(self.study, self._assumptions.state, self._bounded.bounds, statement)
            return found.given(*self._of_threshold).resting_on(self.boundedness, self.uniqueness)

        return self._decide(statement, proof, _persists_below)

    @cached_property
    def existence(self) -> Verdict:
        statement = "There is exactly one endemic state if R0 > 1, and none if R0 < 1."

        def proof() -> Verdict:
            self._require_r0()
            if not self.threshold.is_proved or self._assumptions.is_conditional:
                raise NoProof("R0 is not shown to be defined, and a threshold, for all values")
            self._assumptions.require_totals()
            return exists_uniquely(self.study, statement).given(*with_totals(self.problem))

        return self._decide(statement, proof, _wrong_count)

    @cached_property
    def root_counts(self) -> RootCounts | None:
        return self._try(lambda: root_counts(self.study))[0]

    @cached_property
    def endemic_local(self) -> Verdict:
        statement = "Every endemic state is locally asymptotically stable."

        def proof() -> Verdict:
            return chart.locally_stable(self.study, statement).given(*with_totals(self.problem))

        return self._decide(statement, proof, _unstable_endemic)

    @cached_property
    def endemic_global(self) -> Verdict:
        statement = "If R0 > 1, the endemic state attracts every solution that starts with infection."

        def proof() -> Verdict:
            self._require(self.existence, "the endemic state is not shown to exist and be unique")
            self._require(self.positivity, "solutions are not shown to stay non-negative")
            if self._well_posed.capacities:
                raise NoProof("a Volterra function is not tried for a model in proportions")
            found = volterra.attracts_infected(self.study, statement)
            return found.resting_on(self.existence, self.positivity).given(*without_counters(self.problem))

        return self._decide(statement, proof, _misses_endemic)

    def claim(self, claim: Claim, at: Expr) -> Verdict:
        verdict = self._decide(
            claims.statement_of(claim), lambda: claims.Check(self.study, claim, at).verdict(self.samples), share=3
        )
        if verdict.is_proved and claim.subject != "endemic":
            return verdict.given(*(self._try(self._assumptions.where_it_exists, 0.05)[0] or ()))
        if verdict.status == "refuted" and any(proviso.kind == "time" for proviso in verdict.provisos):
            # A claim about a model that changes with time need not be about one moment of it.
            return undecided(
                verdict.conclusion, f"the rates depend on time, and it fails with time frozen at {float(at):g}"
            )
        return verdict

    @cached_property
    def _bounded(self) -> bounded.Boundedness:
        self._require(self.positivity, "solutions are not shown to stay non-negative")
        return bounded.boundedness(self.problem, self._well_posed.capacities)

    @property
    def _of_threshold(self) -> list[Proviso]:
        """The sign of a flow concerns the assumptions, and not what follows from them."""
        return [proviso for proviso in self.threshold.provisos if proviso.kind != "signs"]

    def _require(self, verdict: Verdict, because: str) -> None:
        if not verdict.is_proved:
            raise NoProof(because)

    def _require_threshold(self) -> None:
        failed = [name for name, verdict in self.assumptions.items() if verdict.status == "refuted"]
        if not self.threshold.is_proved:
            raise NoProof(
                f"assumption {failed[0]} of the threshold theorem fails" if failed else self.threshold.argument[0]
            )

    def _require_r0(self) -> None:
        if self.study.r0.matrices is None:
            raise NoProof(self.study.r0.reason)

    def _require_regular(self) -> None:
        """Limit sets must be non-empty, and lie where the equations are smooth."""
        self._require(self.boundedness, "solutions are not shown to be bounded")
        self._require(self.uniqueness, "solutions are not shown to be unique")
        for total in self.uniqueness.certificate["positive"]:
            if not self._well_posed.stays_away(total):
                raise NoProof([math(total), " may tend to zero"])

    def _try(self, step: Callable[[], T], share: float = 0.5) -> tuple[T | None, Text]:
        try:
            return self.problem.attempt(step, share)
        except NoProof as refusal:
            return None, refusal.because

    def _decide(
        self, statement: Text, proof: Callable[[], Verdict], fails: Refuter | None = None, share: float = 0.5
    ) -> Verdict:
        """The given values are tried first, since they cost nothing; then a proof; then other values."""
        failure = self.samples.first(fails, only_given=True) if fails else None
        verdict, because = (None, "") if failure else self._try(proof, share)
        if verdict is None and fails and (failure := failure or self.samples.first(fails)):
            verdict = refuted(statement, failure[1], witness(failure[0], r0=failure[0].r0))
        return (verdict or undecided(statement, because)).given(*self.study.provisos)


def _side(sample: Snapshot) -> int:
    """Of the threshold. It is 0 where R0 is not that of an equilibrium with the sample's own totals."""
    if sample.r0 is None or abs(sample.r0 - 1) < _CLEAR or not sample.is_at_rest or sample.has_own_totals:
        return 0
    return 1 if sample.r0 > 1 else -1


def _at(sample: Snapshot, failure: str) -> str:
    return f"{failure}, with R0 = {rounded(sample.r0)}." if sample.r0 is not None else f"{failure}."


def _wrong_side(sample: Snapshot) -> Text | None:
    state = sample.disease_free if _side(sample) else None
    if state and state.is_certain and state.stable is (_side(sample) > 0):
        return _at(sample, f"It is {'stable' if state.stable else 'unstable'}")
    return None


def _persists_below(sample: Snapshot) -> Text | None:
    if _side(sample) >= 0:
        return None
    return (
        _at(sample, "There is an endemic state")
        if sample.endemic.complete and sample.endemic.points
        else _wrong_side(sample)
    )


def _wrong_count(sample: Snapshot) -> Text | None:
    if _side(sample) and sample.endemic.complete and (count := len(sample.endemic.points)) != (_side(sample) > 0):
        return _at(
            sample,
            {0: "There is no endemic state", 1: "There is an endemic state"}.get(
                count, f"There are {count} endemic states"
            ),
        )
    return None


def _unstable_endemic(sample: Snapshot) -> Text | None:
    unstable = any(point.is_certain and point.stable is False for point in sample.endemic.points)
    return _at(sample, "An endemic state is unstable") if unstable else None


def _misses_endemic(sample: Snapshot) -> Text | None:
    return (_wrong_count(sample) or _unstable_endemic(sample)) if _side(sample) > 0 else None
