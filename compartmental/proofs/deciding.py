"""How one verdict is reached: certificates are tried on the checker, and then counterexamples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from compartmental.analysis.study import Snapshot, Study
from compartmental.model.prose import Text, inlines
from compartmental.proofs.arguments.argument import argument, reason
from compartmental.proofs.arguments.writer import Writer
from compartmental.proofs.check.checker import Checked, Checker
from compartmental.proofs.check.statements import STATEMENTS, Rejected
from compartmental.proofs.search.samples import Samples
from compartmental.proofs.verdict import Undecided, Verdict

T = TypeVar("T")
Proof = Callable[[], Checked]
Examples = Callable[[Snapshot], Iterable[Any]]


class Decider(ABC):
    """Unless `is_general`, only the cheap proofs are tried, and an argument is written only on demand."""

    def __init__(self, study: Study, checker: Checker) -> None:
        self.study, self.problem, self.checker = study, study.problem, checker
        self.samples, self.is_general = Samples(study), not checker.case
        self._writer = Writer(self.problem, study.r0.matrices.V if study.r0.matrices else [])

    def decide(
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
        examples = examples if self.is_general else None
        if examples and given_first:
            found = self.samples.refutation(self.checker, name, examples, only_given=True)
        tries: list[Callable[[], Checked | None]] = [*proofs] if isinstance(proofs, list) else [proofs]
        tries.append(partial(self.for_all_groups, name))
        for proof in tries:
            if found is None:
                found, because = self.attempt(proof, share)
                reasons.append(because)
        if found is None and examples:
            found = self.samples.refutation(self.checker, name, examples)
        # What stops the proof for two groups says more than that the whole family is too large.
        return self.decided(found) if found else self.undecided(STATEMENTS[name], reasons[-1] or reasons[telling])

    @abstractmethod
    def for_all_groups(self, name: str) -> Checked | None:
        """The last proof that is tried for any statement."""

    def attempt(self, step: Callable[[], T], share: float = 0.5) -> tuple[T | None, Text]:
        try:
            return self.problem.attempt(step, share)
        except Rejected as refusal:
            return None, reason(self._writer, refusal)

    def first(self, certificates: Iterable[Any]) -> Checked:
        """That the checker accepts. Else its first refusal."""
        refusals = []
        for certificate in certificates:
            try:
                return self.checker.prove(certificate)
            except Rejected as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def decided(self, found: Checked) -> Verdict:
        return Verdict(found, self.argument(found) if self.is_general else [""])

    def undecided(self, statement: Text, because: Text) -> Verdict:
        return Verdict(Undecided(statement, tuple(self.checker.provisos)), [list(inlines(because))])

    def explained(self, verdict: Verdict) -> Verdict:
        if self.is_general or not isinstance(verdict.finding, Checked):
            return verdict
        return Verdict(verdict.finding, self.argument(verdict.finding))

    def argument(self, found: Checked) -> list[Text]:
        return argument(self._writer, self.checker, found)
