"""SBML's compartments, species and parameters, each as one of our compartments, parameters or lets."""

import graphlib
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr

from compartmental.diagnostics import Span, SpecError, error
from compartmental.model.expressions import TIME, apart, names_in, symbol
from compartmental.model.records import Compartment, Let, Parameter
from compartmental.model.values import exact
from compartmental.sbml.document import description, own_annotation
from compartmental.sbml.mathml import Translator


class Quantities:
    """A species' symbol is its amount, so a concentration in a formula becomes that over its compartment's size."""

    def __init__(self, sbml: Any, file: str) -> None:
        self.sbml, self.file = sbml, file
        self.species = {own.getId(): own for own in sbml.getListOfSpecies()}
        self.volumes = {own.getId(): own for own in sbml.getListOfCompartments()}
        self.reactions = {own.getId(): own for own in sbml.getListOfReactions()}
        sides = (own for r in self.reactions.values() for own in (*r.getListOfReactants(), *r.getListOfProducts()))
        self.elements = (
            self.species
            | self.volumes
            | {own.getId(): own for own in (*sbml.getListOfParameters(), *sides) if own.isSetId()}
        )
        self.rules = {rule.getVariable(): rule for rule in sbml.getListOfRules() if rule.isSetMath()}
        self.starts = {own.getSymbol(): own for own in sbml.getListOfInitialAssignments() if own.isSetMath()}
        self.assigned = {
            own.getVariable() for event in sbml.getListOfEvents() for own in event.getListOfEventAssignments()
        }
        self.names = self._names()
        self.math = Translator(sbml, self.meaning, self.rate_of)
        self.local: dict[str, Parameter] = {}
        self.rates: dict[str, Expr] = {}

    @contextmanager
    def at(self, element: Any, what: str) -> Iterator[Span]:
        """An error within says where in the file it is."""
        span = Span(self.file, element.getLine() or None)
        try:
            yield span
        except SpecError as problem:
            raise SpecError(
                *(d if d.span else replace(d, message=f"{what}: {d.message}", span=span) for d in problem.diagnostics)
            ) from None

    def symbol(self, sid: str) -> Expr:
        if sid not in self.names:
            raise error("bad-sbml", f"`{sid}` is not defined")
        return symbol(self.names[sid])

    def meaning(self, sid: str) -> Expr:
        return sympy.S.One if sid in self._units else self.symbol(sid) / self.volume(sid)

    def rate_of(self, sid: str) -> Expr:
        own, rule = self.species.get(sid), self.rules.get(sid)
        if rule is not None and rule.isRate() and "rateOf" not in rule.getFormula():
            return self.math.number(rule.getMath())
        sides = [
            (r, sign, ref)
            for r in self.reactions.values()
            for sign, side in ((-1, r.getListOfReactants()), (1, r.getListOfProducts()))
            for ref in side
            if ref.getSpecies() == sid
        ]
        scaled = own is not None and (
            own.isSetConversionFactor()
            or self.sbml.isSetConversionFactor()
            or names_in(self.volume(sid)) & self.rules.keys()
        )
        if (
            rule is not None
            or scaled
            or any(
                ref.isSetStoichiometryMath() or ref.getId() in {*self.rules, *self.starts, *self.assigned}
                for *_, ref in sides
            )
        ):
            raise error("unsupported", f"`rateOf({sid})` is not supported, since other rules or factors act on `{sid}`")
        changes = (
            sign * sympy.Rational(exact(ref.getStoichiometry())) * self.symbol(r.getId()) for r, sign, ref in sides
        )
        return sympy.Add(*changes) / self.volume(sid) if self.is_state(sid) else sympy.S.Zero

    def volume(self, sid: str) -> Expr:
        """What a formula's value for this id is multiplied by to give its symbol's."""
        own = self.species.get(sid)
        if own is None or own.getHasOnlySubstanceUnits():
            return sympy.S.One
        return self._size(own)

    def is_state(self, sid: str) -> bool:
        if sid in self.rules:
            return bool(self.rules[sid].isRate())
        return sid in self.species and not (self.species[sid].getBoundaryCondition() or self.species[sid].getConstant())

    def read_rates(self) -> None:
        """Each reaction's rate. A local parameter keeps its id unless that is taken."""
        for sid, reaction in self.reactions.items():
            with self.at(reaction, f"reaction `{sid}`") as span:
                if reaction.isSetFast() and reaction.getFast():
                    raise error("unsupported", "a fast reaction is not supported")
                if not reaction.isSetKineticLaw():
                    raise error("unsupported", "a reaction without a kinetic law is not supported")
                law, local = reaction.getKineticLaw(), {}
                for own in (law.getParameter(i) for i in range(law.getNumParameters())):
                    taken = {*self.names.values(), *self.local}
                    name = apart(f"{own.getId()}_{sid}" if own.getId() in taken else own.getId(), taken)
                    self.local[name] = Parameter(
                        name,
                        (exact(own.getValue()) if own.isSetValue() else None,),
                        description=description(own),
                        span=span,
                    )
                    local[own.getId()] = symbol(name)
                self.rates[sid] = self.math.number(law.getMath(), local)

    @cached_property
    def formulas(self) -> dict[str, Expr]:
        """What holds at all times, by name: the assignment rules and the reactions' rates."""
        formulas = {self.names[sid]: rate for sid, rate in self.rates.items()}
        for sid, rule in ((sid, rule) for sid, rule in self.rules.items() if rule.isAssignment()):
            with self.at(rule, f"the rule for `{sid}`"):
                formulas[self.symbol(sid).name] = self.math.number(rule.getMath()) * self.volume(sid)
        return formulas

    def records(self) -> Iterator[Compartment | Parameter | Let]:
        initial, fixed = self._initial_values()
        for sid, element in self.elements.items():
            name = self.names[sid]
            details: dict[str, Any] = {
                "description": description(element),
                "span": Span(self.file, element.getLine() or None),
            }
            value = self.formulas.get(name, initial.get(name))
            if sid in self._units or (element.getElementName() == "speciesReference" and value is None):
                continue
            if self.is_state(sid):
                if value is None:
                    raise error(
                        "missing-value", f"`{sid}` has no initial value", details["span"], "Give it one in the file."
                    )
                yield Compartment(name, (value,), **details)
            elif value is None or value.is_number or (name not in fixed and name not in self.formulas):
                with self.at(element, f"`{sid}`"):
                    low, high = (
                        Fraction(text)
                        if (text := own_annotation(element).get(end, ""))
                        and re.fullmatch(r"-?\d{1,400}(/[1-9]\d{0,400})?", text)
                        else None
                        for end in ("low", "high")
                    )
                    yield Parameter(
                        name, (None if value is None else exact(self._numbers(value, initial)),), low, high, **details
                    )
            else:
                yield Let(name, value, **details)
        yield from self.local.values()

    @cached_property
    def _units(self) -> set[str]:
        """The compartments whose size is 1 for ever, which are left out of formulas."""
        changed = {*self.rules, *self.starts, *self.assigned}
        return {
            sid
            for sid, own in self.volumes.items()
            if sid not in changed and (not own.isSetSize() or own.getSize() == 1)
        }

    def _size(self, species: Any) -> Expr:
        if (home := species.getCompartment()) not in self.volumes:
            raise error("bad-sbml", f"the compartment `{home}` is not defined")
        # In Level 3 a compartment of dimension 0 may have a size like any other.
        is_point = self.sbml.getLevel() < 3 and self.volumes[home].getSpatialDimensions() == 0
        return sympy.S.One if is_point else self.meaning(home)

    def _names(self) -> dict[str, str]:
        """Ids, except where our own export noted a name that an id cannot spell."""
        names = {sid: sid for sid in (*self.elements, *self.reactions)}
        for sid, element in self.elements.items():
            own = unicodedata.normalize("NFKC", own_annotation(element).get("name", ""))
            names[sid] = own if own.isidentifier() and own not in names.values() else sid
        return names

    def _declared(self, sid: str) -> Expr | None:
        element = self.elements[sid]
        if sid in self.starts:
            with self.at(self.starts[sid], f"the initial assignment to `{sid}`"):
                return self.math.number(self.starts[sid].getMath()) * self.volume(sid)
        for attribute in ("InitialAmount", "InitialConcentration", "Size", "Value", "Stoichiometry"):
            if getattr(element, f"isSet{attribute}", bool)() and not math.isnan(
                value := getattr(element, f"get{attribute}")()
            ):
                with self.at(element, f"`{sid}`"):
                    return sympy.Rational(exact(value)) * (
                        self._size(element) if attribute == "InitialConcentration" else 1
                    )
        return None

    def _initial_values(self) -> tuple[dict[str, Expr], set[str]]:
        """Each value at time 0, in the names that never change; and those names."""
        declared = {
            self.names[sid]: value
            for sid in self.elements
            if self.names[sid] not in self.formulas and (value := self._declared(sid)) is not None
        }
        changing = {self.names[sid] for sid in self.elements if self.is_state(sid) or sid in self.assigned}
        formulas, initial, fixed = (
            declared | self.formulas,
            dict[str, Expr](),
            {*self.names.values(), *self.local} - changing,
        )
        try:
            order = list(
                graphlib.TopologicalSorter(
                    {name: names_in(value) & formulas.keys() for name, value in formulas.items()}
                ).static_order()
            )
        except graphlib.CycleError as cycle:
            raise error(
                "cyclic-definition", f"these are defined by one another: {' -> '.join(cycle.args[1])}", Span(self.file)
            ) from None
        for name in order:
            moving = names_in(formulas[name]) - fixed
            if name in self.formulas and (moving or formulas[name].has(TIME)):
                fixed.discard(name)
            if lacking := moving - initial.keys():
                raise error(
                    "missing-value",
                    f"`{min(lacking)}` has no initial value",
                    Span(self.file),
                    "Give it one in the file.",
                )
            initial[name] = formulas[name].xreplace(
                {TIME: sympy.S.Zero} | {symbol(other): initial[other] for other in moving}
            )
        return initial, fixed

    def _numbers(self, value: Expr, initial: dict[str, Expr]) -> Expr:
        known = initial | {
            name: sympy.Rational(p.values[0]) for name, p in self.local.items() if p.values[0] is not None
        }
        while names := names_in(value) & known.keys():
            value = value.xreplace({symbol(name): known[name] for name in names})
        return value
