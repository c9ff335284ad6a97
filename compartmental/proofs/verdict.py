"""A statement about all admissible parameter values, and its standing."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from compartmental.model.printing import Order, formula
from compartmental.model.prose import Text, inlines, plain
from compartmental.model.provisos import Proviso, sentences
from compartmental.proofs.check.checker import THEOREMS, Checked
from compartmental.proofs.check.statements import PUBLISHED, Condition, Hypotheses

_STARTS = {
    "disease_free.local": "Starts near the disease-free state.",
    "endemic.local": "Starts near an endemic state.",
    "endemic.near_threshold": "Starts near the endemic state.",
    "endemic.existence": "It speaks of equilibria, and of no start.",
    "endemic.global": "All non-negative starts with infection.",
    "boundary.global": "Non-negative starts with what the state has.",
    "persistence": "All non-negative starts with infection.",
}


@dataclass(frozen=True)
class Undecided:
    conclusion: Text
    provisos: tuple[Proviso, ...]


@dataclass(frozen=True, repr=False)
class Verdict:
    """It is proved or refuted only through what the checker returned.

    `argument` is the proof in words, or what goes wrong at the counterexample, or the reason for not deciding.
    """

    finding: Checked | Undecided
    argument: Sequence[Text]

    def __repr__(self) -> str:
        return f"<Verdict {self.status}: {plain(self.statement)}>"

    @property
    def status(self) -> Literal["proved", "refuted", "undecided"]:
        if not isinstance(self.finding, Checked):
            return "undecided"
        return "proved" if self.finding.counterexample is None else "refuted"

    @property
    def is_proved(self) -> bool:
        return self.status == "proved"

    @property
    def provisos(self) -> tuple[Proviso, ...]:
        return self.finding.provisos

    @property
    def statement(self) -> Text:
        return with_provisos(self.finding.conclusion, self.provisos)

    @property
    def counterexample(self) -> Mapping[str, Any] | None:
        return self.finding.counterexample if isinstance(self.finding, Checked) else None

    @property
    def certificate(self) -> Mapping[str, Any]:
        """What `verify` needs to check it again, besides the analysis's setting."""
        return certificate_data(self.finding) if isinstance(self.finding, Checked) else {}


@dataclass(frozen=True, repr=False)
class Theorem(Verdict):
    """A verdict that may have hypotheses. `applies` says whether they hold at the given values, if there are any."""

    id: str
    hypotheses: list[str]  # comparisons in `.cmp` syntax
    starts: str
    applies: bool | None
    case: Hypotheses  # the hypotheses as the checker takes them

    @property
    def conditions(self) -> tuple[Condition, ...]:
        """The hypotheses as formulas."""
        return self.finding.conditions if isinstance(self.finding, Checked) else ()


def hypotheses_of(conditions: Sequence[Condition], order: Order) -> list[str]:
    return [f"{formula(own.left, order)} {own.relation} {formula(own.right, order)}" for own in conditions]


def starts_of(name: str, provisos: Sequence[Proviso], order: Order) -> str:
    """In words, the initial states that a theorem speaks of."""
    limits = [proviso for proviso in provisos if proviso.kind in ("starts", "totals")]
    return plain([_STARTS.get(PUBLISHED.get(name, name), "All non-negative starts."), *sentences(limits)], order)


def certificate_data(found: Checked) -> dict[str, Any]:
    return {"kind": type(found.certificate).__name__, **_as_data(found.certificate)}


def with_provisos(conclusion: Text, provisos: Sequence[Proviso]) -> Text:
    if not provisos:
        return conclusion
    parts = list(inlines(conclusion))
    is_sentence = isinstance(parts[-1], str) and parts[-1].endswith(".")
    return [*parts, *([] if is_sentence else ["."]), *sentences(provisos)]


def _as_data(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        kind = {"kind": type(value).__name__} if type(value) in THEOREMS else {}  # a step of another certificate
        return kind | {name: _as_data(item) for name, item in vars(value).items()}
    return [_as_data(item) for item in value] if isinstance(value, list) else value
