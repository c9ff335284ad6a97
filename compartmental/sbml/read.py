"""An SBML file as a model."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr

from compartmental.diagnostics import Diagnostic, Span, error
from compartmental.language.checks import check_definitions
from compartmental.language.parse import Source
from compartmental.model.expressions import TIME, Cumulative, apart, names_in, nodes, symbol
from compartmental.model.model import Model
from compartmental.model.records import Assignment, Compartment, Flow, Let, Parameter, Term
from compartmental.model.recover import recover_flows
from compartmental.sbml.document import description, own_annotation, read_document
from compartmental.sbml.events import with_events
from compartmental.sbml.quantities import Quantities


def read_sbml(path: Path) -> Model:
    document = read_document(path)
    sbml, file = document.getModel(), str(path)
    for rule in (rule for rule in sbml.getListOfRules() if rule.isAlgebraic()):
        raise error("unsupported", "an algebraic rule is not supported", Span(file, rule.getLine()))
    quantities = Quantities(sbml, file)
    quantities.read_rates()
    model = _declared(quantities, path)
    flows = tuple(flow for sid in quantities.reactions for flow in _flows(quantities, sid, model))
    equations = list(_equations(quantities, model))
    model = with_events(quantities, replace(model, flows=flows))
    model = _with_outputs(quantities, model, equations)
    _check(model, equations, file)
    return _pruned(
        quantities,
        replace(
            model, flows=model.flows + recover_flows(model, [e for e in equations if e.place.name in model.families])
        ),
    )


def _declared(quantities: Quantities, path: Path) -> Model:
    sbml, records = quantities.sbml, list(quantities.records())
    rates = [Let(quantities.names[sid], rate) for sid, rate in quantities.rates.items()]
    ignored = [
        Diagnostic("ignored-construct", "a constraint is not checked", Span(str(path), own.getLine()))
        for own in sbml.getListOfConstraints()
    ]
    noted = own_annotation(sbml)
    return Model(
        compartments=tuple(own for own in records if isinstance(own, Compartment)),
        parameters=tuple(own for own in records if isinstance(own, Parameter)),
        lets=(*(own for own in records if isinstance(own, Let)), *rates),
        name=sbml.getId() or path.stem,
        title=" ".join(sbml.getName().split()) or description(sbml),
        time_unit=unit if (unit := noted.get("time", "")).isidentifier() else "",
        infected=tuple(
            quantities.names[sid]
            for sid in quantities.species
            if quantities.is_state(sid) and "infected" in own_annotation(quantities.species[sid])
        ),
        files=(str(path),),
        warnings=tuple(ignored),
    )


def _flows(quantities: Quantities, sid: str, model: Model) -> Iterator[Flow]:
    """One flow, and one more for each species whose stoichiometry is not a fixed number."""
    reaction, rate = quantities.reactions[sid], quantities.rates[sid]
    with quantities.at(reaction, f"reaction `{sid}`") as span:
        sides: tuple[list[Term], list[Term]] = ([], [])
        for side, references in enumerate((reaction.getListOfReactants(), reaction.getListOfProducts())):
            for reference in (own for own in references if _is_changed(quantities, own.getSpecies())):
                place, count = quantities.symbol(reference.getSpecies()), _stoichiometry(quantities, reference, model)
                if not count.is_Rational:
                    yield Flow((Term(place),) * (1 - side), (Term(place),) * side, count * rate, span=span)
                elif count:
                    sides[side if count > 0 else 1 - side].append(Term(place, abs(count)))
        if any(sides):
            yield Flow(
                tuple(sides[0]),
                tuple(sides[1]),
                rate,
                new="new" in own_annotation(reaction),
                description=description(reaction),
                span=span,
            )


def _is_changed(quantities: Quantities, sid: str) -> bool:
    if sid not in quantities.species:
        raise error("bad-sbml", f"the species `{sid}` is not defined")
    return quantities.is_state(sid) and sid not in quantities.rules


def _stoichiometry(quantities: Quantities, reference: Any, model: Model) -> Expr:
    sid, species = reference.getId(), quantities.species[reference.getSpecies()]
    if reference.isSetStoichiometryMath():
        count = quantities.math.number(reference.getStoichiometryMath().getMath())
    elif sid and sid in model.families:
        family = model.families[sid]
        count = (
            sympy.Rational(family.values[0])
            if isinstance(family, Parameter) and sid not in quantities.assigned
            else symbol(sid)
        )
    else:
        # Level 3 has no default, but files that leave it out mean 1.
        count = sympy.Rational(repr(value)) if math.isfinite(value := reference.getStoichiometry()) else sympy.S.One
    factor = species.getConversionFactor() or quantities.sbml.getConversionFactor()
    return count * quantities.meaning(factor) if factor else count


def _equations(quantities: Quantities, model: Model) -> Iterator[Assignment]:
    """A rate rule for a concentration c in a size v gives (c v)' = c' v + c v'."""
    rules = {sid: rule for sid, rule in quantities.rules.items() if rule.isRate()}
    changing = model.dependents(
        {c.name for c in model.compartments} | {let.name for let in model.lets if let.expression.has(TIME)}
    )
    for sid, rule in rules.items():
        with quantities.at(rule, f"the rule for `{sid}`") as span:
            volume, change = quantities.volume(sid), quantities.math.number(rule.getMath()) * quantities.volume(sid)
            if names_in(volume) & changing:
                if volume.name not in rules:
                    raise error(
                        "unsupported",
                        (
                            "a rate rule for a concentration in a compartment "
                            "whose size follows a formula is not supported"
                        ),
                    )
                change += quantities.meaning(sid) * quantities.math.number(rules[volume.name].getMath())
            yield Assignment(quantities.symbol(sid), change, span=span)


def _with_outputs(quantities: Quantities, model: Model, equations: list[Assignment]) -> Model:
    """Every species can be read from a result. What our own export made of outputs becomes outputs again."""
    roles = {quantities.names[sid]: own_annotation(element).get("role") for sid, element in quantities.elements.items()}
    used = model.needed(*model.dynamics(), *(equation.expression for equation in equations))
    integrals = {
        e.place: Cumulative(e.expression)
        for e in equations
        if roles[e.place.name] == "integral" and e.place.name not in used
    }
    exported = [let for let in model.lets if roles.get(let.name) == "output" and let.name not in used]
    outputs = [
        Let(quantities.names[sid], quantities.symbol(sid)) for sid in quantities.species if not quantities.is_state(sid)
    ]
    outputs += [replace(let, expression=let.expression.xreplace(integrals)) for let in exported]
    compartments = tuple(c for c in model.compartments if symbol(c.name) not in integrals)
    # A model needs something to integrate, even if all its species follow formulas.
    idle = (Compartment(apart("nothing", model.families), (sympy.S.Zero,), description="the SBML model has no state"),)
    return replace(
        model,
        compartments=compartments or idle,
        lets=tuple(let for let in model.lets if let not in exported),
        outputs=tuple(outputs),
    )


def _check(model: Model, equations: list[Assignment], file: str) -> None:
    source = Source("", file)
    with source.reporting():
        check_definitions(model, source)
    everything = sympy.Tuple(
        *model.dynamics(), *(let.expression for let in model.lets), *(own.expression for own in equations)
    )
    if any(node in (sympy.nan, sympy.zoo, sympy.I) for node in nodes(everything)):
        raise error("invalid-number", "a formula divides by zero, or is not real", Span(file))
    for assignment in (a for event in model.events for a in event.assignments if a.place.name in model.definitions):
        raise error("bad-sbml", f"`{assignment.place}` is set by both a rule and an event", Span(file))


def _pruned(quantities: Quantities, model: Model) -> Model:
    """Without the names of reactions and stoichiometries that no formula uses. Other unused rules become outputs."""
    used = model.needed(*model.dynamics())
    ours = {
        *quantities.reactions,
        *(sid for sid, own in quantities.elements.items() if own.getElementName() == "speciesReference"),
    }
    reported = [
        let for let in model.lets if let.name not in used and let.name not in ours and model.order[let.name] > 0
    ]
    used |= model.needed(*(let.expression for let in model.lets if let.name not in ours))
    return replace(
        model,
        parameters=tuple(p for p in model.parameters if p.name in used or p.name not in ours),
        lets=tuple(let for let in model.lets if let.name in used or let.name not in ours),
        outputs=(*model.outputs, *(Let(let.name, symbol(let.name)) for let in reported)),
    )
