"""The same sweep in other solvers. Each is set up outside the timing, and returns (compartments, runs, points)."""

from collections.abc import Callable, Mapping
from typing import Any

import heyoka
import numpy as np
import roadrunner
import sympy
from scipy.integrate import solve_ivp

import compartmental as cm

Solver = Callable[[int], np.ndarray]  # of the first so many runs
Values = Mapping[str, np.ndarray]


def with_heyoka(model: cm.Model, values: Values, times: np.ndarray, tolerance: float, width: int) -> Solver:
    """Batch mode, with `width` runs at a time."""
    states = [heyoka.expression(f"x{i}") for i in range(len(model.state_names))]
    names = dict(zip(model.state_names, states, strict=True)) | {name: heyoka.par[i] for i, name in enumerate(values)}
    given = zip(model.parameter_names, (value for p in model.parameters for value in p.values), strict=True)
    fixed = {sympy.Symbol(name): sympy.Float(float(value), 17) for name, value in given if name not in values}
    meanings = {sympy.Symbol(name): own for name, own in names.items()}
    rates = [heyoka.from_sympy(rate.xreplace(fixed), meanings) for rate in model.equations.values()]
    start = np.tile(_module(model)["initial_state"]()[:, None], width)
    solver = heyoka.taylor_adaptive_batch(
        list(zip(states, rates, strict=True)), start, tol=tolerance, compact_mode=len(states) > 20
    )
    parameters, grid = np.array(list(values.values())), np.tile(times[:, None], width)

    def run(count: int) -> np.ndarray:
        out = np.empty((count, len(times), len(states)))
        for i in range(0, count, width):
            solver.set_time(0.0)
            solver.state[:], solver.pars[:] = start, parameters[:, i : i + width]
            out[i : i + width] = solver.propagate_grid(grid)[-1].transpose(2, 0, 1)
        return out.transpose(2, 0, 1)

    return run


def with_roadrunner(model: cm.Model, values: Values, times: np.ndarray, tolerance: float) -> Solver:
    solver = roadrunner.RoadRunner(cm.to_sbml(model))
    solver.integrator.relative_tolerance = solver.integrator.absolute_tolerance = tolerance
    solver.timeCourseSelections = solver.model.getFloatingSpeciesIds()
    known = solver.model.getGlobalParameterIds()
    places, parameters = (
        np.array([known.index(name) for name in values], np.int32),
        np.array(list(values.values())).T.copy(),
    )

    def run(count: int) -> np.ndarray:
        out = np.empty((count, len(times), len(model.state_names)))
        for i in range(count):
            solver.reset()
            solver.model.setGlobalParameterValues(places, parameters[i])
            out[i] = solver.simulate(0, times[-1], len(times))
        return out.transpose(2, 0, 1)

    return run


def with_scipy(model: cm.Model, values: Values, times: np.ndarray, tolerance: float) -> Solver:
    """LSODA, on the generated numpy module."""
    module, options = _module(model), {"method": "LSODA", "t_eval": times, "rtol": tolerance, "atol": tolerance}

    def one(i: int) -> np.ndarray:
        p = module["parameters"]({name: own[i] for name, own in values.items()})
        return solve_ivp(module["rhs"], (0, times[-1]), module["initial_state"](p), args=(p,), **options).y

    return lambda count: np.stack([one(i) for i in range(count)], axis=1)


def _module(model: cm.Model) -> dict[str, Any]:
    module: dict[str, Any] = {}
    exec(cm.generate(model), module)
    return module
