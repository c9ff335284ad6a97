"""What the analysis warns of."""

from collections.abc import Iterator

from compartmental.analysis.study import Snapshot
from compartmental.diagnostics import Diagnostic
from compartmental.model.model import Model


def analysis_warnings(model: Model, given: Snapshot, at: float, period: float | None) -> Iterator[Diagnostic]:
    frozen = [f"the rates at t = {at:g}"] if model.depends_on_time else []
    frozen += ["the values before any event"] if model.events else []
    if frozen:
        what = "the equilibria and proofs use" if period else "the analysis uses"
        span = model.events[0].span if model.events else None
        yield Diagnostic("time-dependent", f"{what} {' and '.join(frozen)}", span)
    if given.problem.structure.infected and not given.found:
        yield Diagnostic("no-disease-free-state", given.found.reason)
    if given.found.vector is None or given.values.missing:
        return
    if given.has_own_totals:
        message = "the stated disease-free state and the initial state have different conserved totals"
        yield Diagnostic("other-totals", message, model.disease_free[0].span)
    if not given.is_at_rest:
        message = "the stated disease-free state is not an equilibrium"
        yield Diagnostic("not-an-equilibrium", message, model.disease_free[0].span)
    elif given.unstable_without_infection:
        message = "the disease-free state is unstable even with nobody infected, so R0 is no threshold"
        yield Diagnostic("disease-free-unstable", message)
