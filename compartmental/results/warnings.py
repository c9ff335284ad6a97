"""What the analysis warns of."""

from collections.abc import Iterator
from typing import Any

from compartmental.algebra.laws import exact_laws
from compartmental.analysis.structure.assumptions import inequality_text
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Snapshot
from compartmental.diagnostics import Diagnostic
from compartmental.model.evaluate import Array
from compartmental.model.model import Model


def analysis_warnings(model: Model, given: Snapshot, at: float, period: float | None) -> Iterator[Diagnostic]:
    frozen = [f"the rates at t = {at:g}"] if model.depends_on_time else []
    frozen += ["the values before any event"] if model.events else []
    if frozen:
        what = "the equilibria and proofs use" if period else "the analysis uses"
        hint = "Choose the time with --at." if period else ""
        span = model.events[0].span if model.events else None
        yield Diagnostic("time-dependent", f"{what} {' and '.join(frozen)}", span, hint=hint)
    if given.problem.structure.infected and not given.found:
        yield Diagnostic("no-disease-free-state", given.found.reason)
    if given.found.vector is None or given.values.missing:
        return
    if given.has_own_totals or _has_too_many(given.problem, given.found.vector):
        message = "the stated disease-free state and the initial state have different conserved totals"
        yield Diagnostic("other-totals", message, model.disease_free[0].span)
    if not given.is_at_rest:
        message = "the stated disease-free state is not an equilibrium"
        yield Diagnostic("not-an-equilibrium", message, model.disease_free[0].span)
    elif given.unstable_without_infection:
        message = "the disease-free state is unstable even with nobody infected, so R0 is no threshold"
        yield Diagnostic("disease-free-unstable", message)


def missing_assumptions(analysis: Any) -> Iterator[Diagnostic]:
    """`analysis` is an `Analysis`, whose module imports this one. Its verdicts are read only if a line could help."""
    wanted = analysis.study.wanted_assumptions
    if not wanted:
        return
    verdicts = [*analysis.well_posed.values(), *(v for name, v in analysis.assumptions.items() if name in ("A1", "A2"))]
    kinds = {proviso.kind for verdict in verdicts for proviso in verdict.provisos}
    if not all(verdict.is_proved for verdict in verdicts) or kinds & {"signs", "disease_free"}:
        line = ", ".join(inequality_text(own, analysis.model.order) for own in wanted)
        message = f"the spec does not say that {line}, so the verdicts also speak of values that break this"
        yield Diagnostic("missing-assumption", message, hint=f"Add `assume {line}`.")


def _has_too_many(problem: Problem, stated: Array) -> bool:
    """A counter can make up for people whom a stated state lacks, and not for any that it has too many."""
    if not (problem.model.disease_free and problem.structure.counters and problem.is_symbolic):
        return False
    system, everyone = problem.system, list(range(len(stated)))
    laws, _ = problem.attempt(lambda: exact_laws(system.changes, list(map(problem.ring, system.rates)), everyone), 0.05)
    start = problem.numeric.initial_state(problem.given.vector)
    totals = [] if laws is None else [weights for weights in laws.matrix(len(stated)) if (weights >= 0).all()]
    return any(weights @ stated > weights @ start * (1 + 1e-8) > 0 for weights in totals)
