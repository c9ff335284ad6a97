"""The effective reproduction number along a run."""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import spectra
from compartmental.analysis.reproduction.in_time import matrices_along, structure_in_time
from compartmental.analysis.structure.contacts import Contacts
from compartmental.model.evaluate import Array
from compartmental.model.expressions import Total
from compartmental.model.functions import Piecewise
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.shares import with_safe_shares
from compartmental.simulation.trajectory import Trajectory


def effective_reproduction_number(run: Trajectory) -> Array:
    """At each output time, the cases that one more case would cause if conditions stayed as they are then.

    It is the spectral radius of F V⁻¹ with the susceptibles, population sizes and parameters of that moment, which
    gives R0·S/N for SIR. It is NaN where V is singular.
    """
    model, structure = structure_in_time(run.model, run.t[:: max(1, len(run.t) // 10)].tolist())
    numeric = NumericModel(
        _per_case(with_safe_shares(model), {model.state_names[i].partition("[")[0] for i in structure.infected})
    )
    states, radii = np.array([run.columns[name] for name in model.state_names]), np.full(len(run.t), np.nan)
    for start, end, p in run.stretches:
        for part in np.array_split(np.arange(start, end), 1 + (end - start) * len(structure.infected) ** 2 // 10**6):
            F, V = matrices_along(numeric, structure, run.t[part], states[:, part], p)
            usable = np.isfinite(F + V).all(axis=(1, 2))
            usable[usable] = np.linalg.cond(V[usable]) < 1e14
            radii[part[usable]] = spectra.radius(np.linalg.solve(V[usable], F[usable]))
    return radii


def _per_case(model: Model, infected: set[str]) -> Model:
    """The same rates, in which a complex step passes only through the cases that cause a flow.

    The plain derivative of beta*S*I/N would also count how one more case dilutes N.
    """
    contacts = Contacts.in_model(model)

    def held(node: Expr, sources: tuple[Expr, ...] = ()) -> Expr:
        if node.is_Mul and (causes := [f for f in node.args if all(contact & infected for contact in contacts.of(f))]):
            cause = next((factor for factor in causes if factor in sources), causes[0])
            return sympy.Mul(
                held(cause), *(sympy.re(f, evaluate=False) for f in node.args if f != cause), evaluate=False
            )
        if node.is_Add:
            return sympy.Add(*(held(term, sources) for term in node.args), evaluate=False)
        if isinstance(node, sympy.Piecewise):
            return Piecewise(*((held(value, sources), condition) for value, condition in node.args), evaluate=False)
        return Total(held(node.body), *node.args[1:]) if isinstance(node, Total) else node

    flows = tuple(
        replace(flow, rate=held(flow.rate, tuple(place for place, _ in flow.sources))) for flow in model.flows
    )
    return replace(model, flows=flows, lets=tuple(replace(let, expression=held(let.expression)) for let in model.lets))
