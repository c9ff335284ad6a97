"""Each `cumulative(...)` of an output as a compartment of its own, so that every solver integrates it."""

import math
from dataclasses import replace

import sympy
from sympy import Expr

from compartmental.model.expressions import Cumulative, Element, LoopVariable, Total, is_reference, nodes, symbol
from compartmental.model.model import Model
from compartmental.model.records import Compartment, Domain, Flow, Term

INTEGRAL = "integral:"  # begins the name of an added compartment that grows smoothly
TALLY = "tally:"  # and of one that counts the events of a named flow


def with_accumulators(model: Model) -> Model:
    """The added compartments come last."""
    integrals = list(
        dict.fromkeys(
            node for output in model.outputs for node in nodes(output.expression) if isinstance(node, Cumulative)
        )
    )
    compartments, flows, references = list(model.compartments), list(model.flows), {}
    for number, integral in enumerate(integrals):
        (integrand,) = integral.args
        counted = _counted_flow(model, integrand)
        loops = tuple(sorted((s for s in integrand.free_symbols if isinstance(s, LoopVariable)), key=str))
        name, axes = f"{INTEGRAL if counted is None else TALLY}{number}", Domain(loops).axes
        if counted is not None:
            axes = model.definitions[counted.name].axes
            flows = [_counting(flow, name) if flow.name == counted.name else flow for flow in flows]
            references[integral] = integrand.xreplace({symbol(counted.name): symbol(name)})
        else:
            references[integral] = Element(symbol(name), *loops) if loops else symbol(name)
            flows.append(Flow((), (Term(references[integral]),), integrand, Domain(loops)))
        compartments.append(Compartment(name, (sympy.S.Zero,) * math.prod(map(len, axes)), axes=axes))
    outputs = tuple(replace(output, expression=output.expression.xreplace(references)) for output in model.outputs)
    return replace(model, compartments=tuple(compartments), flows=tuple(flows), outputs=outputs) if integrals else model


def _counted_flow(model: Model, integrand: Expr) -> Expr | None:
    body = integrand.body if isinstance(integrand, Total) else integrand
    return body if is_reference(body) and any(flow.name == body.name for flow in model.flows) else None


def _counting(flow: Flow, name: str) -> Flow:
    place = Element(symbol(name), *flow.domain.variables) if flow.domain.variables else symbol(name)
    return replace(flow, targets=(*flow.targets, Term(place)))
