"""The immutable model, and what follows directly from its records."""

import graphlib
import unicodedata
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy
from sympy import Basic, Expr

from compartmental.diagnostics import TRAPS, Diagnostic, SpecError, error, suggestion
from compartmental.model.assumptions import checked, followed
from compartmental.model.expand import Expansion
from compartmental.model.expressions import Index, bind, is_reference, names_in, symbol, uses_time
from compartmental.model.functions import Piecewise
from compartmental.model.recipe import Recipe, Step, rebuilt, snapshot
from compartmental.model.records import (
    Assignment,
    Assumption,
    Claim,
    Compartment,
    Constraint,
    Event,
    Family,
    Flow,
    Input,
    Let,
    Objective,
    Observation,
    Origin,
    Parameter,
    Prior,
    Scenario,
)
from compartmental.model.values import assign, exact, locate
from compartmental.notebook import Displayed


@dataclass(frozen=True, repr=False)
class Model(Displayed):
    """A compartmental model. `load` and `loads` make one, and `with_values` and `with_scenario` make variants."""

    compartments: tuple[Compartment, ...]
    parameters: tuple[Parameter, ...] = ()
    flows: tuple[Flow, ...] = ()
    lets: tuple[Let, ...] = ()
    outputs: tuple[Let, ...] = ()  # an output may share its name with a let; no expression refers to an output
    indices: tuple[Index, ...] = ()
    inputs: tuple[Input, ...] = ()
    events: tuple[Event, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    claims: tuple[Claim, ...] = ()
    infected: tuple[str, ...] = ()  # the override, by element; empty to infer
    disease_free: tuple[Assignment, ...] = ()  # the override; compartments on the right have their initial values
    name: str = "model"
    title: str = ""
    time_unit: str = ""
    files: tuple[str, ...] = field(default=(), compare=False)  # the spec, then its tables
    warnings: tuple[Diagnostic, ...] = field(default=(), compare=False)
    origin: Origin | None = None
    structural: tuple[Parameter, ...] = ()  # these are not among `parameters`; see recipe.py
    recipe: Recipe | None = field(default=None, compare=False)  # if there are structural parameters
    assumptions: tuple[Assumption, ...] = ()  # on the values at the start, before any event
    observations: tuple[Observation, ...] = ()
    fitted: tuple[str, ...] = ()  # parameters, by element
    priors: tuple[Prior, ...] = ()
    controls: tuple[str, ...] = ()  # parameters, by family, that `optimize` lets vary in time
    objective: Objective | None = None
    constraints: tuple[Constraint, ...] = ()

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.state_names)} compartments, {len(self.parameter_names)} parameters>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # without what is cached

    def with_values(self, values: Mapping[str, Any]) -> "Model":
        """A copy with other parameter or initial values. A family takes one number, an array, or a mapping by label."""
        if not self.structural:
            return checked(self.after(dict(values)))
        names = {key: self._structural_name(key) for key in values}
        structure = {name: exact(values[key], f"`{name}`") for key, name in names.items() if name}
        others = snapshot({key: values[key] for key, name in names.items() if not name})
        return checked(rebuilt(self, structure, others).after(others))

    def with_scenario(self, name: str) -> "Model":
        """A copy with the values of a named scenario."""
        return checked(rebuilt(self, dict(self._scenario(name).structure), {}).after(name))

    def after(self, step: Step) -> "Model":
        """A copy with these values, or those of the scenario of this name, and with the same structure.

        They may break an assumption, as a step on the way to others or as a probe.
        """
        if callable(step):
            return step(self)
        if isinstance(step, str) and (faults := self._scenario(step).faults):
            raise SpecError(*faults)
        values = dict(self._scenario(step).values) if isinstance(step, str) else step
        compartments, parameters = assign(self.compartments, self.parameters, values)
        warnings = tuple(warning for warning in self.warnings if warning.code not in TRAPS)
        recipe = self.recipe and self.recipe.then(step)
        changed = object.__new__(Model)  # `replace` would take longer than a compiled run, and forget what still holds
        known = vars(self)
        vars(changed).update({name: known[name] for name in _SAME_FOR_ALL_VALUES if name in known}, kin=self.kin)
        vars(changed).update(compartments=compartments, parameters=parameters, warnings=warnings, recipe=recipe)
        if not self.assumptions:
            return changed
        return followed(changed, besides={locate(self.families, key)[0].name for key in values})

    def require_variable(self, key: str) -> None:
        """Raise `SpecError` if this names a structural parameter, which only `with_values` can change."""
        if name := self._structural_name(key):
            roles = "the size of an index, the dates of an input or the range of a control"
            message = f"`{name}` gives {roles}, so it cannot vary here"
            hint = f"Run once for each value with --set {name}=VALUE, or use `simulate --compare {name}=A,B`."
            raise error("wrong-kind", message, hint=hint)

    def _structural_name(self, key: str) -> str:
        name = unicodedata.normalize("NFKC", str(key).strip())
        return name if any(parameter.name == name for parameter in self.structural) else ""

    def _scenario(self, name: str) -> Scenario:
        known = {scenario.name: scenario for scenario in self.scenarios}
        if name not in known:
            listed = f"The scenarios are: {', '.join(known)}." if known else "The spec declares no scenario."
            raise error("unknown-name", f"there is no scenario `{name}`", hint=suggestion(name, known) or listed)
        return known[name]

    @cached_property
    def kin(self) -> dict[Any, Any]:
        """Shared by the models that differ from this one in values alone, for code that serves them all."""
        return {}

    @cached_property
    def equations(self) -> dict[str, Expr]:
        """The right-hand side for each compartment, with every `let` and every sum written out."""
        return self.expansion(inline=True).equations(self.flows, self.state_names)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return tuple(name for compartment in self.compartments for name in compartment.elements)

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(name for parameter in self.parameters for name in parameter.elements)

    @cached_property
    def definitions(self) -> dict[str, Let]:
        """Every let and every named flow, each after those that it uses."""
        lets = {let.name: let for let in self.lets} | _named_rates(self.flows)
        uses = {name: sorted(names_in(let.expression) & lets.keys()) for name, let in lets.items()}
        return {name: lets[name] for name in graphlib.TopologicalSorter(uses).static_order()}

    def defined(self, node: Basic) -> Basic:
        """What a let or a named flow stands for, one step deep. Anything else is given back."""
        if is_reference(node) and (let := self.definitions.get(node.name)):
            return bind(let.expression, dict(zip(let.variables, node.args[1:], strict=True)))
        return node

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Model":
        """With another form of each rate, let and output."""
        return replace(
            self,
            flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in self.flows),
            lets=tuple(replace(let, expression=rewrite(let.expression)) for let in self.lets),
            outputs=tuple(replace(output, expression=rewrite(output.expression)) for output in self.outputs),
        )

    @cached_property
    def families(self) -> dict[str, Family]:
        """Whatever a name in an expression can refer to."""
        declared = (*self.compartments, *self.parameters, *self.inputs)
        return {family.name: family for family in declared} | self.definitions

    @cached_property
    def order(self) -> dict[str, int]:
        """The order in which names are printed, as declared: below zero if free of compartments, else above."""
        varying = self.dependents({compartment.name for compartment in self.compartments})
        fixed = [name for name in self.families if name not in varying]
        changing = [*(name for name in self.definitions if name in varying), *(c.name for c in self.compartments)]
        return {name: i - len(fixed) for i, name in enumerate(fixed)} | {name: i + 1 for i, name in enumerate(changing)}

    @cached_property
    def depends_on_time(self) -> bool:
        """Whether a rate has `t` or an input in it. Events are a separate matter."""
        rates = [flow.rate for flow in self.flows]
        needed = self.needed(*rates)
        lets = [let.expression for name, let in self.definitions.items() if name in needed]
        return any(map(uses_time, rates + lets)) or any(series.name in needed for series in self.inputs)

    def expansion(self, *, inline: bool) -> Expansion:
        """Turns families into scalars. With `inline`, lets are written out too."""
        return Expansion(self.families, inline)

    def needed(self, *expressions: Basic) -> set[str]:
        """The names that expressions use, directly or through lets."""
        names = set().union(*map(names_in, expressions))
        for name, let in reversed(self.definitions.items()):
            if name in names:
                names |= names_in(let.expression)
        return names

    def dependents(self, names: set[str]) -> set[str]:
        """These names, and the lets that depend on them."""
        found = set(names)
        for name, let in self.definitions.items():
            if not found.isdisjoint(names_in(let.expression)):
                found.add(name)
        return found

    def dynamics(self) -> Iterator[Basic]:
        """Every expression that a simulation evaluates, lets aside."""
        yield from (flow.rate for flow in self.flows)
        yield from (value for compartment in self.compartments for value in compartment.initial)
        yield from (output.expression for output in self.outputs)
        for event in self.events:
            yield from (part for part in (event.time, event.period, event.condition) if part is not None)
            yield from (assignment.expression for assignment in event.assignments)

    def given_values(self, besides: Container[str] = ()) -> dict[sympy.Symbol, sympy.Rational]:
        """Of each element that has a value, to put into a formula."""
        pairs = (pair for p in self.parameters for pair in p.pairs)
        return {symbol(name): sympy.Rational(v) for name, v in pairs if v is not None and name not in besides}

    def require_values(self, *, besides: frozenset[str] = frozenset()) -> None:
        """Raise `SpecError` if a simulation needs a parameter that has no value and is not among `besides`."""
        lacking = [p for p in self.parameters if p.name not in besides and any(value is None for value in p.values)]
        needed = self.needed(*self.dynamics()) if lacking else set()
        pairs = [(p, p.pairs) for p in lacking if p.name in needed]
        missing = [(p, name) for p, values in pairs for name, value in values if value is None and name not in besides]
        if missing:
            names = ", ".join(f"`{name}`" for _, name in missing[:8]) + (" and more" if missing[8:] else "")
            hint = f"Give one in the spec, or with --set {missing[0][1]}=VALUE."
            raise error("missing-value", f"no value is given for {names}", missing[0][0].span, hint)


_SAME_FOR_ALL_VALUES = (
    *Model.__dataclass_fields__,  # until they are replaced
    *("state_names", "parameter_names", "definitions", "order", "depends_on_time", "equations"),
)


def _named_rates(flows: tuple[Flow, ...]) -> dict[str, Let]:
    groups: dict[str, list[Flow]] = {}
    for flow in flows:
        if flow.name:
            groups.setdefault(flow.name, []).append(flow)
    lets = {}
    for name, group in groups.items():
        domain = group[0].domain
        rate = Piecewise((sympy.Add(*(flow.rate for flow in group)), domain.condition), (0, True))
        lets[name] = Let(name, rate, domain.variables, axes=domain.axes, span=group[0].span)
    return lets
