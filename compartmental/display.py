"""Any result as a report or a plot."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from compartmental.diagnostics import error
from compartmental.files.formats import REPORTS, Terminal, check_suffix
from compartmental.files.output import write_text
from compartmental.report.document import Document
from compartmental.report.formats import terminal

_WRITERS = {"html": "html", "tex": "latex", "md": "markdown", "txt": "terminal"}  # modules, imported when needed
# By the name of a result's class, so that only the modules which that result needs are imported.
_REPORTS = {
    "Fit": "sections.fit.fit_report",
    "Posterior": "sections.fit.posterior_report",
    "Comparison": "sections.fit.comparison_report",
    "Optimum": "sections.optimum.optimum_report",
    "Pontryagin": "sections.pontryagin.pontryagin_report",
    "Model": "sections.model.model_report",
    "Analysis": "sections.analysis.analysis_report",
    "Identifiability": "sections.identifiability.identifiability_report",
    "Bifurcation": "sections.bifurcation.bifurcation_report",
    "StochasticAnalysis": "sections.stochastic.stochastic_report",
}
_PLOTS = {
    "Fit": "plots.fits.fitted",
    "Posterior": "plots.fits.fitted",
    "Optimum": "plots.control.optimum",
    "Trajectory": "plots.results.trajectory",
    "Analysis": "plots.results.sensitivity",
    "Bifurcation": "plots.results.bifurcation_diagram",
    "Sweep": "plots.ensembles.sweep",
    "Indices": "plots.ensembles.tornado",
    "Ensemble": "plots.ensembles.ensemble",
    "StochasticAnalysis": "plots.ensembles.distribution",
}


def render(result: Any, format: str = "txt") -> str:
    """The report of a model, or of a result such as an analysis, a fit or an optimum, as html, tex, md or txt."""
    if format not in _WRITERS:
        raise error("bad-option", f"there is no format `{format}`", hint=f"The formats are {', '.join(_WRITERS)}.")
    return text(result, Terminal()) if format == "txt" else str(_writer(format).render(document(result)))


def plot(
    result: Any, path: str | os.PathLike[str] | None = None, *, show: Sequence[str] | None = None, phase: bool = False
) -> Any:
    """A matplotlib figure of a result, saved if there is a path. A mapping from labels to trajectories is overlaid.

    `show` names what is drawn. With `phase`, two of a trajectory's columns are drawn against each other.
    """
    from compartmental.report.plots import figures
    from compartmental.report.plots import results as plots

    with figures.style():
        if phase:
            figure = plots.phase_portrait(result if isinstance(result, Mapping) else {"": result}, show)
        else:
            figure = (plots.overlay if isinstance(result, Mapping) and result else _find(_PLOTS, result, "plot"))(
                result, show
            )
    if path is not None:
        figures.save(figure, path)
    return figure


def document(result: Any) -> Document:
    return _find(_REPORTS, result, "report")(result)


def text(result: Any, screen: Terminal) -> str:
    return terminal.render(document(result), screen)


def fragment(result: Any) -> str:
    return str(_writer("html").fragment(document(result)))


def save_report(result: Any, path: Path) -> None:
    write_text(path, render(result, check_suffix(path, REPORTS)[1:]))


def _writer(format: str) -> Any:
    return import_module(f"compartmental.report.formats.{_WRITERS[format]}")


def _find(table: Mapping[str, str], result: Any, what: str) -> Any:
    if type(result).__name__ not in table:
        raise TypeError(f"there is no {what} of a {type(result).__name__}, only of: {', '.join(table)}")
    module, function = table[type(result).__name__].rsplit(".", 1)
    return getattr(import_module(f"compartmental.report.{module}"), function)
