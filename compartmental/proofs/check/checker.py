"""The only place that makes a proof or a refutation."""

import dataclasses
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

from sympy import Expr

from compartmental.algebra.balls import precision
from compartmental.model.expressions import symbol
from compartmental.model.model import Model
from compartmental.model.prose import Text
from compartmental.model.provisos import Proviso, distinct, of_model
from compartmental.proofs.check import (
    bounded,
    claims,
    counterexamples,
    disease_free_global,
    endemic_local,
    existence,
    threshold,
    volterra,
    well_posed,
)
from compartmental.proofs.check.point import Point
from compartmental.proofs.check.statements import STATEMENTS, Shown, require
from compartmental.proofs.check.subject import Setting, Subject

# Each comes after those that it rests on.
THEOREMS: dict[str, tuple[type, Callable[..., Shown]]] = {
    "well_posed.non_negative": (well_posed.NonNegative, well_posed.non_negative),
    "well_posed.bounded": (bounded.Bounded, bounded.bounded),
    "well_posed.unique": (well_posed.Unique, well_posed.unique),
    "assumptions.A1": (threshold.A1, threshold.a1),
    "assumptions.A2": (threshold.A2, threshold.a2),
    "assumptions.A3": (threshold.A3, threshold.a3),
    "assumptions.A4": (threshold.A4, threshold.a4),
    "assumptions.A5": (threshold.A5, threshold.a5),
    "threshold": (threshold.Threshold, threshold.threshold),
    "disease_free.local": (threshold.DiseaseFreeLocal, threshold.disease_free_local),
    "disease_free.global": (disease_free_global.DiseaseFreeGlobal, disease_free_global.disease_free_global),
    "endemic.existence": (existence.Existence, existence.existence),
    "endemic.local": (endemic_local.EndemicLocal, endemic_local.endemic_local),
    "endemic.global": (volterra.EndemicGlobal, volterra.endemic_global),
    "claims": (claims.Identity, claims.identity),
}
COUNTEREXAMPLES: dict[type, Callable[..., counterexamples.Failure]] = {
    counterexamples.Escape: counterexamples.escape,
    counterexamples.WrongFlow: counterexamples.wrong_flow,
    counterexamples.UnstableAlone: counterexamples.unstable_alone,
    counterexamples.WrongStates: counterexamples.wrong_states,
    counterexamples.WrongClaim: counterexamples.wrong_claim,
}
_SEAL = object()


@dataclass(frozen=True)
class Checked:
    """A statement that is proved, or that is refuted by `counterexample`. No copy can be made with other contents."""

    seal: InitVar[object]
    name: str
    conclusion: Text
    provisos: tuple[Proviso, ...]
    certificate: Any
    counterexample: dict[str, Any] | None

    def __post_init__(self, seal: object) -> None:
        if seal is not _SEAL:
            raise TypeError("only the checker can prove or refute")


class Checker:
    """Each method raises `Rejected` if it is not convinced, and `TooBig` if the budget ends first."""

    def __init__(self, spec: Model, setting: Setting) -> None:
        self.spec, self.setting, self._shown = spec, setting, dict[str, Shown]()
        self.provisos = of_model(spec, float(setting.at), setting.assuming, list(map(symbol, setting.empty)))

    @cached_property
    def subject(self) -> Subject:
        """Its premises are a view of what was proved here, which cannot be changed."""
        return Subject(self.spec, self.setting, MappingProxyType(self._shown))

    def prove(self, certificate: Any) -> Checked:
        name, check = next((name, check) for name, (kind, check) in THEOREMS.items() if type(certificate) is kind)
        if check is threshold.a3:
            shown = check(self.spec, self.setting, certificate)
        else:
            shown = check(self.subject, certificate)
        for own in dataclasses.fields(certificate):
            given, derived = getattr(certificate, own.name), getattr(shown.certificate, own.name)
            require(given is None or self._agree(given, derived), f"`{own.name}` is not what the equations give")
        name = f"claims.{certificate.number}" if name == "claims" else name
        provisos = distinct([*shown.provisos, *self._shared(name)])
        self._shown[name] = dataclasses.replace(shown, provisos=provisos)
        return Checked(_SEAL, name, shown.conclusion or STATEMENTS[name], provisos, shown.certificate, None)

    def refute(self, name: str, example: Any) -> Checked:
        with precision():
            failure = COUNTEREXAMPLES[type(example)](self.subject, Point(self.subject, example.values), example)
        require(name in failure.refutes, "the counterexample does not contradict it")
        numbers = {"parameters": {own: float(value) for own, value in example.values.items()}, **failure.numbers}
        provisos = distinct([*failure.provisos, *self._shared(name)])
        return Checked(_SEAL, name, failure.conclusion or STATEMENTS[name], provisos, example, numbers)

    def _shared(self, name: str) -> list[Proviso]:
        """What the setting takes for granted is added here, so that no theorem can forget it."""
        is_on_equilibria = not name.startswith(("well_posed.", "assumptions.")) or name == "assumptions.A5"
        return [*self.subject.provisos, *self.provisos] if is_on_equilibria else self.provisos

    def _agree(self, given: Any, derived: Any) -> bool:
        if given is derived or given == derived:
            return True
        if isinstance(derived, Expr):
            return self.subject.is_zero(given - derived)
        if dataclasses.is_dataclass(derived):
            return self._agree(vars(given), vars(derived))
        if isinstance(derived, dict):
            return given.keys() == derived.keys() and all(self._agree(given[key], derived[key]) for key in derived)
        return isinstance(derived, list) and len(given) == len(derived) and all(map(self._agree, given, derived))
