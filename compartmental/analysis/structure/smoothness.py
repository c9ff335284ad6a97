"""Whether the rates have a derivative at a state. R0, growth rates and eigenvalues all rest on one."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra.kinks import SMOOTH, breakable, edges
from compartmental.algebra.ring import is_opaque
from compartmental.analysis.structure.problem import Problem
from compartmental.model.evaluate import Array
from compartmental.model.expressions import names_in, nodes
from compartmental.model.model import Model
from compartmental.model.numeric import STEP, NumericModel, slopes_of
from compartmental.model.printing import arrow_text

_RAYS = 8


def is_smooth(model: Model) -> bool:
    """Whether each rate has all derivatives wherever it has a value."""
    varying = model.dependents({compartment.name for compartment in model.compartments})
    used = model.needed(*(flow.rate for flow in model.flows))
    parts = [*(flow.rate for flow in model.flows), *(let.expression for let in model.lets if let.name in used)]
    for node in nodes(sympy.Tuple(*parts)):
        may_break = node.is_Relational or (is_opaque(node) and not isinstance(node, (*SMOOTH, sympy.Piecewise)))
        if may_break and names_in(node) & varying:
            return False
    return True


def roughness(numeric: NumericModel, y: Array, p: Array, members: list[int], rows: list[int], t: float = 0) -> str:
    """Why the equations of `rows` have no linearisation at y as `members` move, as a clause; nothing if they have.

    No rate of a member may jump. Each rate of a row must change, along any ray into the non-negative states, by
    what its partial derivatives say.
    """
    of_members, of_rows = (numeric.flows_of(np.isin(numeric.stoichiometry[0], own)) for own in (members, rows))
    faults = [(of_members & ~np.isfinite(numeric.rates(t, y, p)), "is undefined")]
    if numeric.empty or not _has_smooth_rates(numeric):
        jumps, bends = _jumps_and_bends(numeric, t, y, p, np.array(members, int))
        faults += [(of_members & jumps, "jumps or is infinitely steep"), (of_rows & bends, "has no derivative")]
    for flows, fault in faults:
        if flows.any():
            return f"the rate of `{arrow_text(numeric.model.flows[numeric.flow_family[flows][0]])}` {fault}"
    return ""


@lru_cache(maxsize=4)
def _has_smooth_rates(numeric: NumericModel) -> bool:
    """A search asks at each of its steps."""
    return is_smooth(numeric.model)


def _jumps_and_bends(numeric: NumericModel, t: float, y: Array, p: Array, members: Array) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    sizes = 10 ** (random.uniform(-1, 1, (len(members), _RAYS)) * np.linspace(1, 6, _RAYS))
    signs = np.where(y[members, None] > 0, random.choice([-1, 1], sizes.shape), 1)
    rays = np.zeros((len(y), 2 * _RAYS))
    rays[members] = np.hstack([sizes * signs, sizes * np.where(y[members, None] > 0, -signs, 1)])
    moved = numeric.rates(t, y[:, None] + 1j * STEP * np.column_stack([0 * y, rays]), p)
    expected, scale, size = np.zeros((2, numeric.flow_count, 2 * _RAYS)), np.zeros(numeric.flow_count), np.abs(rays)
    for part in numeric.batches(members):
        partials = numeric.derivatives(lambda states: numeric.rates(t, states, p), y, part)
        expected += [partials @ rays[part], np.abs(partials) @ size[part]]
        scale += np.abs(np.nan_to_num(partials)) @ np.abs(y[part])
    rest = moved[:, :1].real
    with np.errstate(invalid="ignore"):
        jumps = np.abs(moved[:, 1:].real - rest) > 1e-10 * (np.abs(rest) + scale[:, None]) + STEP
        agrees = np.abs(slopes_of(moved[:, 1:]) - expected[0]) <= 1e-8 * expected[1] + 1e-40
    return jumps.any(axis=1), ~agrees.all(axis=1)


def is_on_edge(problem: Problem, state: Sequence[Expr]) -> bool:
    """Whether, for all values, a state lies where some rate may break. A formula for its derivative then misleads."""
    at = dict(zip(problem.system.states, state, strict=True))
    for node in breakable(problem.live_rates, at):
        known = edges(node)
        gaps = [gap for gap in ([node.args[0]] if known is None else known) if gap.free_symbols & at.keys()]
        if not all(problem.ring(gap.xreplace(at)) for gap in gaps):
            return True
    return False
