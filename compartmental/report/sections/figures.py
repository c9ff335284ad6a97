"""The figures of an analysis report. Each is drawn only if the format shows it, and left out if it cannot be."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from compartmental.analysis.bifurcation.branches import trace
from compartmental.diagnostics import ComputationError, SpecError
from compartmental.report.document import Figure
from compartmental.results.analysis import Analysis


def sensitivity(analysis: Analysis) -> Figure:
    return _figure("Sensitivity indices of R0.", lambda plots: plots.sensitivity(analysis))


def trajectory(analysis: Analysis) -> Figure:
    def draw(plots: Any) -> Any:
        from compartmental.simulation.simulate import simulate

        return plots.trajectory(simulate(analysis.model, _horizon(analysis), points=601, rtol=1e-7))

    return _figure("The solution from the initial state, at the given values.", draw)


def branches(analysis: Analysis) -> Figure:
    def draw(plots: Any) -> Any:
        study, indices, critical = analysis.study, analysis.sensitivity, analysis.critical_values
        model = study.problem.model
        known = [p for p in model.parameters if p.name in critical and critical[p.name].value]
        if not known or len(model.state_names) > 60 or study.endemic.forms[0] == []:
            return None
        parameter = max(
            known, key=lambda p: (round(indices.get(p.name) or 0, 6), p.name.startswith(("beta", "β")), p.high is None)
        )
        ends = sorted([float(parameter.values[0] or 0), critical[parameter.name].value or 0])
        low, high = max(Fraction(f"{ends[0] / 3:.3g}"), parameter.low or Fraction(0)), Fraction(f"{ends[1] * 1.4:.3g}")
        high = high if parameter.high is None else min(high, parameter.high)
        if low >= high:
            return None
        points = 61 if study.given.endemic.complete and len(model.state_names) < 12 else 17
        return plots.bifurcation_diagram(trace(study, parameter.name, low, high, points, tolerance=1e-4))

    return _figure("Equilibria over the parameter to which R0 is most sensitive.", draw)


def _horizon(analysis: Analysis) -> float:
    """Long enough for the first wave and its aftermath, and for the first events."""
    control, problem = analysis.control, analysis.study.problem
    start = problem.numeric.initial_state(problem.given.vector)
    exits = np.nan_to_num(problem.numeric.jacobian(0.0, start, problem.given.vector).diagonal())
    rate = abs(control.growth_rate or 0) or float(np.abs(exits).mean()) or 0.1
    share = start[problem.structure.infected].sum() / (start.sum() or 1) or 1e-3
    length = (2.5 * np.log(1 / min(abs(share), 0.5)) + 8) / rate
    points = analysis.endemic.points if analysis.endemic else []
    settling = [-point.eigenvalues[0].real for point in points if point.stable and len(point.eigenvalues)]
    length = max(length, min(4 / settling[0], 6 * length)) if settling else length
    times = [float(event.time) for event in analysis.model.events if event.time is not None and event.time.is_number]
    return float(f"{max(length, 1.5 * max(times, default=0), 3 * (analysis.period or 0)):.2g}")


def _figure(caption: str, draw: Callable[[Any], Any]) -> Figure:
    def svg() -> str | None:
        # matplotlib is slow to import, and a terminal needs none.
        from compartmental.report.plots import figures, results

        try:
            with figures.style():
                figure = draw(results)
        except (ComputationError, SpecError):
            return None
        return None if figure is None else figures.svg(figure)

    return Figure(caption, svg)
