"""The argument for whatever the checker returned, and its reason for a refusal."""

from collections.abc import Callable
from typing import Any

from compartmental.model.prose import Text, listed, math
from compartmental.proofs.arguments import disease_free, endemic, long_run, refutations, well_posed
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


ARGUMENTS: dict[str, Callable[[Writer, Any], list[Text]]] = {  # by the kind of certificate
    "NonNegative": well_posed.non_negative,
    "Bounded": well_posed.bounded,
    "Unique": well_posed.unique,
    "A1": disease_free.a1,
    "A2": disease_free.a2,
    "A3": disease_free.a3,
    "A4": disease_free.a4,
    "A5": disease_free.a5,
    "Threshold": disease_free.five_assumptions,
    "DiseaseFreeLocal": disease_free.local,
    "DiseaseFreeGlobal": disease_free.attracts_all,
    "SameThreshold": disease_free.by_higher_gains,
    "Stricter": disease_free.by_higher_gains,
    "Burnout": long_run.burnout,
    "Persistence": long_run.persistence,
    "Forward": long_run.forward,
    "Existence": endemic.existence,
    "UniqueAbove": endemic.existence,
    "ByForces": endemic.by_forces,
    "EndemicLocal": endemic.local,
    "EndemicGlobal": endemic.attracts_infected,
    "GraphFunction": long_run.graph_function,
    "Cooperative": long_run.cooperative,
    "Squares": long_run.squares,
    "Planar": long_run.planar,
    "ByAttraction": long_run.by_attraction,
    "ByBothSides": long_run.by_both_sides,
    "ByLyapunov": long_run.by_lyapunov,
    "Boundary": long_run.boundary,
    "Interior": long_run.boundary,
    "AllGroups": long_run.all_groups,
    "Identity": _identity,
}


def argument(writer: Writer, checker: Checker, found: Checked) -> list[Text]:
    if found.counterexample is not None:
        return [refutations.failure(checker.subject, found.name, found.certificate, found.counterexample)]
    return ARGUMENTS[type(found.certificate).__name__](writer, found.certificate)


def reason(writer: Writer, refusal: Rejected) -> Text:
    if not isinstance(refusal, BothSigns):
        return refusal.because
    quantity = math(writer.quantity(refusal.quantity))
    return ["the Routh–Hurwitz quantity ", quantity, " for ", *listed(refusal.members), " has terms of both signs"]
