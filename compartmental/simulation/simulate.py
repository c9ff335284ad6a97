"""One deterministic trajectory."""

from compartmental import limits
from compartmental.diagnostics import Diagnostic, error
from compartmental.model.accumulate import with_accumulators
from compartmental.model.evaluate import Array
from compartmental.model.intervals import solve_with_intervals
from compartmental.model.model import Model
from compartmental.model.traps import find_traps
from compartmental.simulation import grid
from compartmental.simulation.run import Run
from compartmental.simulation.solvers import METHODS
from compartmental.simulation.trajectory import Trajectory, column_names


def simulate(
    model: Model,
    until: float,
    *,
    points: int = 101,
    rtol: float = 1e-8,
    atol: float = 1e-10,
    method: str = "lsoda",
    step: float | None = None,
) -> Trajectory:
    """Integrate from time 0, with `points` evenly spaced outputs.

    The default method switches by itself between non-stiff and stiff formulas. `rk4` takes fixed steps of length
    `step`, by default a tenth of the spacing of the outputs. Raises `ComputationError` if the run blows up.
    """
    times, names, method = grid.output_times(until, points), column_names(model), method.lower()
    grid.check_storage(len(times) * len(names), "Ask for fewer points.")
    if method not in METHODS:
        raise error("bad-option", f"there is no method `{method}`", hint=f"The methods are {', '.join(METHODS)}.")
    if step is not None and method != "rk4":
        raise error(
            "bad-option", "only the method rk4 has a fixed step", hint="Add --method rk4, or leave the step out."
        )
    if method == "rk4":
        step = max(times[1] / 10, times[-1] / 1e5) if step is None else grid.positive(step, "step")
        grid.whole_number(int(min(times[-1] / step, 1e18)), "until/step", 0, limits.STEPS)
    model.require_values()
    tolerances, runs = (grid.positive(rtol, "rtol"), grid.positive(atol, "atol")), list[Run]()

    def solve(plain: Model, wanted: list[str]) -> list[Array]:
        runs.append(Run(with_accumulators(plain), method, *tolerances, step))
        states = runs[0].solve(times)[: len(plain.state_names)]
        found = dict(zip(column_names(plain), [*states, *runs[0].outputs()], strict=True))
        return [found[name] for name in wanted]

    columns, (run,) = dict(zip(names, solve_with_intervals(model, names, solve), strict=True)), runs
    warnings = find_traps(model)
    if run.negative:
        warnings.append(Diagnostic("negative-state", f"{run.negative[0]} goes below zero at t = {run.negative[1]:.6g}"))
    return Trajectory(times, columns, model, tuple(run.stretches()), tuple(warnings))
