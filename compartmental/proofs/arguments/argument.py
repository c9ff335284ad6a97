"""The argument for whatever the checker returned, and its reason for a refusal."""

from collections.abc import Callable
from typing import Any

from compartmental.model.prose import Text, listed, math
from compartmental.proofs.arguments import disease_free, endemic, refutations, well_posed
from compartmental.proofs.arguments.writer import Writer
from compartmental.proofs.check.checker import Checked, Checker
from compartmental.proofs.check.claims import Identity
from compartmental.proofs.check.stable import BothSigns
from compartmental.proofs.check.statements import Rejected


def _identity(writer: Writer, certificate: Identity) -> list[Text]:
    if certificate.elimination is not None:
        return [
            *endemic.solving(writer, certificate.elimination),
            "With these, the difference of its two sides is zero.",
        ]
    derived = writer.short(certificate.derived)
    formula = ["the derived formula"] if derived is None else [math(derived)]
    return [["Its difference from ", *formula, " reduces to zero."]]


ARGUMENTS: dict[str, Callable[[Writer, Any], list[Text]]] = {
    "well_posed.non_negative": well_posed.non_negative,
    "well_posed.bounded": well_posed.bounded,
    "well_posed.unique": well_posed.unique,
    "assumptions.A1": disease_free.a1,
    "assumptions.A2": disease_free.a2,
    "assumptions.A3": disease_free.a3,
    "assumptions.A4": disease_free.a4,
    "assumptions.A5": disease_free.a5,
    "threshold": disease_free.five_assumptions,
    "disease_free.local": disease_free.local,
    "disease_free.global": disease_free.attracts_all,
    "endemic.existence": endemic.existence,
    "endemic.local": endemic.local,
    "endemic.global": endemic.attracts_infected,
}


def argument(writer: Writer, checker: Checker, found: Checked) -> list[Text]:
    if found.counterexample is not None:
        return [refutations.failure(checker.subject, found.name, found.certificate, found.counterexample)]
    write = _identity if isinstance(found.certificate, Identity) else ARGUMENTS[found.name]
    return write(writer, found.certificate)


def reason(writer: Writer, refusal: Rejected) -> Text:
    if not isinstance(refusal, BothSigns):
        return refusal.because
    quantity = math(writer.quantity(refusal.quantity))
    return ["the Routh–Hurwitz quantity ", quantity, " for ", *listed(refusal.members), " has terms of both signs"]
