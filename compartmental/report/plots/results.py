"""Plots of runs and analyses. Call them within `figures.style()`."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from compartmental.analysis.bifurcation.branches import Bifurcation
from compartmental.diagnostics import error
from compartmental.model.calendar import first_day
from compartmental.model.evaluate import Array
from compartmental.model.model import Model
from compartmental.report.plots import figures
from compartmental.report.plots.figures import COLOURS, chosen, members, name_label
from compartmental.results.analysis import Analysis, analyze
from compartmental.simulation.trajectory import Trajectory

_MARKERS = {"threshold": "o", "fold": "s", "hopf": "^", "branch point": "D"}


def trajectory(run: Trajectory, show: Sequence[str] | None = None) -> Figure:
    """A family is summed, unless it is the only thing shown."""
    names = chosen(list(run), show, [c.name for c in run.model.compartments][:28])
    names = members(list(run), names[0])[:28] if len(names) == 1 else names
    figure, (axes,) = figures.panels()
    lines = [
        axes.plot(run.t, _summed(run, name), **look)[0]
        for name, look in zip(names, figures.line_styles(), strict=False)
    ]
    figures.legend(figure, lines, [_title(run, name) for name in names])
    axes.set(
        ylabel=_title(run, names[0]) if len(names) == 1 else "size",
        xlim=run.t[[0, -1]],
    )
    figures.time_axis(axes, run.model)
    axes.set_title(figures.label(run.model.title))
    return figure


def overlay(runs: Mapping[str, Trajectory], show: Sequence[str] | None = None) -> Figure:
    """One panel for each name, and one line for each run."""
    first = next(iter(runs.values()))
    names = chosen(_shared(runs), show, [c.name for c in first.model.compartments][:9])
    figure, panels = figures.panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        lines = [
            axes.plot(run.t, _summed(run, name), **look)[0]
            for run, look in zip(runs.values(), figures.line_styles(), strict=False)
        ]
        axes.set(ylabel=_title(first, name), xlim=first.t[[0, -1]])
        figures.time_axis(axes, first.model, dated=len({first_day(run.model) for run in runs.values()}) == 1)
    figures.legend(figure, lines, [str(label) for label in runs])
    return figure


def phase_portrait(runs: Mapping[str, Trajectory], show: Sequence[str] | None = None) -> Figure:
    """With the equilibria of each run's model: filled if stable, open if not."""
    first = next(iter(runs.values()))
    names = chosen(_shared(runs), show, [c.name for c in first.model.compartments][:2])
    if len(names) != 2:
        raise error("bad-option", "a phase portrait needs exactly two names", hint="Choose them with --show S,I.")
    figure, (axes,) = figures.panels(height=4.2)
    handles, marked = {}, set()
    for (label, run), look in zip(runs.items(), figures.line_styles(), strict=False):
        x, y = (_summed(run, name) for name in names)
        handles[str(label) or "trajectory"] = axes.plot(x, y, linewidth=1.2, **look)[0]
        k = min(
            max(int(np.argmax(np.cumsum(np.hypot(*(np.diff(v) / (np.ptp(v) or 1) for v in (x, y)))) > 0.3)), 0),
            len(x) - 2,
        )
        axes.annotate(
            "",
            (x[k + 1], y[k + 1]),
            (x[k], y[k]),
            arrowprops={"arrowstyle": "-|>", "color": look["color"], "shrinkA": 0, "shrinkB": 0},
        )
        marked |= _equilibria(run.model, names)
    for x0, y0, stable in sorted(marked):
        (handles["stable equilibrium" if stable else "other equilibrium"],) = axes.plot(
            x0, y0, "o", color="black", markerfacecolor="black" if stable else "white", zorder=3
        )
    figures.legend(figure, list(handles.values()), list(handles))
    axes.set(xlabel=_title(first, names[0]), ylabel=_title(first, names[1]))
    return figure


def bifurcation_diagram(result: Bifurcation, show: Sequence[str] | None = None) -> Figure:
    known = next((list(branch.points[0].state) for branch in result.branches), list(result.model.state_names))
    names = chosen(known, show, [])
    figure, panels = figures.panels(len(names) or 1)
    handles = {"stable": Line2D([], [], color="black"), "not stable": Line2D([], [], color="black", linestyle="--")}
    for axes, name in zip(panels, names or [""], strict=True):
        summed = members(known, name) if name else result.infected
        for branch in result.branches:
            x, y = np.array([[p.value, sum(p.state[own] for own in summed)] for p in branch.points]).T
            stable = np.array([p.stable is True for p in branch.points])
            for start, end in _stretches(stable):
                axes.plot(
                    x[start : end + 1],
                    y[start : end + 1],
                    color=COLOURS[branch.endemic],
                    linestyle="-" if stable[start] else "--",
                )
        for point in (point for point in result.special if point.state):
            (handles[point.kind.replace("hopf", "Hopf point")],) = axes.plot(
                point.value,
                sum(point.state[own] for own in summed),
                _MARKERS[point.kind],
                color="black",
                markerfacecolor="white",
            )
        values = [p.value for branch in result.branches for p in branch.points] or [1]
        if min(values) > 0 and max(values) >= 100 * min(values):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        total = name_label(result.model, name or summed[0]) if name or len(summed) == 1 else "all infected"
        axes.set(xlabel=name_label(result.model, result.parameter), ylabel=f"{total} at equilibrium")
    figures.legend(figure, list(handles.values()), list(handles))
    return figure


def sensitivity(analysis: Analysis, show: Sequence[str] | None = None) -> Figure:
    if not any(analysis.sensitivity.values()):
        raise error(
            "unsupported",
            f"there are no sensitivity indices to draw: {analysis.r0.reason or 'R0 is constant'}",
            hint="Leave out the plot.",
        )
    names = chosen(list(analysis.sensitivity), show, list(analysis.sensitivity))
    return bars(
        analysis.model, {name: analysis.sensitivity.get(name) for name in names}, "change in R₀ (%) for a rise of 1%"
    )


def bars(
    model: Model,
    values: Mapping[str, float | None],
    title: str,
    intervals: Mapping[str, tuple[float, float]] | None = None,
) -> Figure:
    """A tornado chart of the twenty largest."""
    largest = sorted(((name, v) for name, v in values.items() if v and np.isfinite(v)), key=lambda item: -abs(item[1]))[
        :20
    ]
    figure, (axes,) = figures.panels(height=1.1 + 0.24 * max(len(largest), 2))
    rows = -np.arange(len(largest))
    axes.barh(rows, [v for _, v in largest], color=[COLOURS[v > 0] for _, v in largest], height=0.7)
    if intervals and largest:
        axes.hlines(rows, *zip(*(intervals[name] for name, _ in largest), strict=True), color="black", linewidth=1.2)
    axes.set_yticks(rows, [name_label(model, name) for name, _ in largest])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel(figures.label(title))
    return figure


def _shared(runs: Mapping[str, Trajectory]) -> list[str]:
    """The columns that every run has: an index may differ in size."""
    first, *others = runs.values()
    return [name for name in first if all(name in run.columns for run in others)]


def _summed(run: Trajectory, name: str) -> Array:
    return np.asarray(run[name].reshape(-1, len(run.t)).sum(axis=0))


def _title(run: Trajectory, name: str) -> str:
    return name_label(run.model, name) + ("" if name in run.columns else ", total")


def _equilibria(model: Model, names: Sequence[str]) -> set[tuple[float, float, bool]]:
    result = analyze(model)
    points = [result.disease_free and result.disease_free.point, *(result.endemic.points if result.endemic else ())]
    visible = [point for point in points if point and all(members(list(point.value), name) for name in names)]
    sums = [[sum(point.value[own] for own in members(list(point.value), name)) for name in names] for point in visible]
    return {(x, y, point.stable is True) for (x, y), point in zip(sums, visible, strict=True)}


def _stretches(flags: Array) -> list[tuple[int, int]]:
    edges = [0, *(np.flatnonzero(np.diff(flags)) + 1).tolist(), len(flags)]
    return list(itertools.pairwise(edges))
