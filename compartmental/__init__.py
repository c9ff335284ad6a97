"""A model compiler for epidemiology. Names load on first use, so that importing the package costs nothing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compartmental.analysis.result import Analysis as Analysis
    from compartmental.analysis.result import analyze as analyze
    from compartmental.codegen.generate import generate as generate
    from compartmental.diagnostics import ComputationError as ComputationError
    from compartmental.diagnostics import SpecError as SpecError
    from compartmental.loading import load as load
    from compartmental.loading import loads as loads
    from compartmental.model.model import Model as Model

__version__ = "0.1.0"

_HOMES = {
    "load": "loading",
    "loads": "loading",
    "dumps": "language.write",
    "Model": "model.model",
    "SpecError": "diagnostics",
    "ComputationError": "diagnostics",
    "analyze": "analysis.result",
    "Analysis": "analysis.result",
    "generate": "codegen.generate",
    "simulate": "simulation.simulate",
    "Trajectory": "simulation.trajectory",
    "sweep": "sweeps.sweep",
    "simulate_stochastic": "stochastic.simulate",
    "analyze_stochastic": "stochastic.result",
    "diagram": "report.diagram",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
