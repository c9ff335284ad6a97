"""A statement about all admissible parameter values, and its standing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from compartmental.model.prose import Text, inlines
from compartmental.model.provisos import Proviso, distinct, sentences


@dataclass(frozen=True)
class Verdict:
    """`argument` is the proof, or what goes wrong at `counterexample`, or the reason for not deciding.

    `certificate` has the formulas that a program needs to check a proof again.
    """

    status: Literal["proved", "refuted", "undecided"]
    conclusion: Text
    argument: Sequence[Text]
    counterexample: Mapping[str, Any] | None = None
    certificate: Mapping[str, Any] = field(default_factory=dict)
    provisos: tuple[Proviso, ...] = ()

    @property
    def statement(self) -> Text:
        """The conclusion with its provisos."""
        parts = list(inlines(self.conclusion))
        is_sentence = isinstance(parts[-1], str) and parts[-1].endswith(".")
        return (
            [*parts, *([] if is_sentence else ["."]), *sentences(self.provisos)] if self.provisos else self.conclusion
        )

    def given(self, *provisos: Proviso) -> "Verdict":
        return replace(self, provisos=distinct([*self.provisos, *provisos]))

    def resting_on(self, *others: "Verdict") -> "Verdict":
        return self.given(*(proviso for other in others for proviso in other.provisos))

    @property
    def is_proved(self) -> bool:
        return self.status == "proved"


def proved(statement: Text, argument: Sequence[Text], **certificate: Any) -> Verdict:
    return Verdict("proved", statement, argument, None, certificate)


def refuted(statement: Text, failure: Text, counterexample: Mapping[str, Any], **certificate: Any) -> Verdict:
    return Verdict("refuted", statement, [failure], counterexample, certificate)


def undecided(statement: Text, because: Text) -> Verdict:
    """`because` is a clause, without a capital or a full stop."""
    return Verdict("undecided", statement, [[*inlines(because)]])


class NoProof(Exception):
    """A method does not apply or does not succeed. Its argument is a clause that says why."""

    def __init__(self, because: Text) -> None:
        super().__init__(because)
        self.because = because
