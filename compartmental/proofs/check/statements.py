"""What can be claimed, and the two ways in which a check ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from compartmental.model.prose import Text
from compartmental.model.provisos import Proviso

# By the place of the verdict in the JSON. R0 is the spectral radius of F V⁻¹, for the setting's new infections.
STATEMENTS = {
    "well_posed.non_negative": "Solutions that start non-negative stay so.",
    "well_posed.bounded": "Solutions are bounded.",
    "well_posed.unique": "Each non-negative start has exactly one solution.",
    "assumptions.A1": "Flows into and out of the infected compartments are non-negative.",
    "assumptions.A2": "Nothing leaves an empty infected compartment.",
    "assumptions.A3": "New infections enter infected compartments only.",
    "assumptions.A4": "Without infection, nothing enters the infected compartments.",
    "assumptions.A5": "Without new infections, the disease-free state is stable.",
    "threshold": "The five assumptions of van den Driessche and Watmough hold, so R0 is a threshold.",
    "disease_free.local": "The disease-free state is locally asymptotically stable if R0 < 1, and unstable if R0 > 1.",
    "disease_free.global": "If R0 < 1, the disease-free state attracts every solution.",
    "endemic.existence": "There is exactly one endemic state if R0 > 1, and none if R0 < 1.",
    "endemic.local": "Every endemic state is locally asymptotically stable.",
    "endemic.global": "If R0 > 1, the endemic state attracts every solution that starts with infection.",
}
ASSUMPTIONS = [name for name in STATEMENTS if name.startswith("assumptions.")]


@dataclass(frozen=True)
class Shown:
    """The certificate with its derived fields, and what the conclusion takes for granted."""

    certificate: Any
    provisos: Sequence[Proviso] = ()
    conclusion: Text | None = None  # if it is not the one in STATEMENTS


class Rejected(Exception):
    """A certificate does not show what it should. The reason can follow "because"."""

    def __init__(self, because: Text) -> None:
        super().__init__(because)
        self.because = because


def require(holds: object, because: Text) -> None:
    if not holds:
        raise Rejected(because)
