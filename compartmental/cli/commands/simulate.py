from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compartmental.cli import options
from compartmental.files.csv_out import write_csv

if TYPE_CHECKING:
    from compartmental.model.model import Model


def command(
    spec: options.Spec,
    until: Annotated[float, typer.Option(metavar="T", help="The end of the run.")],
    points: options.Points = 101,
    rtol: options.Rtol = 1e-8,
    atol: options.Atol = 1e-10,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="lsoda (default), compiled, bdf, radau, rk45, dop853, rk4; with --stochastic, exact (default) or tau.",
        ),
    ] = None,
    step: Annotated[float | None, typer.Option(metavar="H", help="The fixed step of rk4.")] = None,
    effective_r: Annotated[bool, typer.Option("--effective-r", help="Add the effective reproduction number.")] = False,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Simulate the jump process, and summarise the runs.")
    ] = False,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Stochastic runs; 100 by default.")] = None,
    each_run: Annotated[
        bool, typer.Option("--each-run", help="Write every stochastic run, not their summary.")
    ] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    output: options.Output = None,
    plot: options.Plot = None,
    show: options.Show = None,
    phase: Annotated[bool, typer.Option("--phase", help="Plot the two columns of --show against each other.")] = False,
    compare: Annotated[
        list[str] | None, typer.Option(metavar="SCENARIO|NAME=A,B", help="Run these too, and overlay them.")
    ] = None,
    proportions: options.Proportions = False,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Integrate the model, and write a CSV with the columns t, compartments and outputs."""
    options.check_formats(None, plot)
    ensemble = {"--runs": runs, "--seed": seed, "--each-run": each_run, "--workers": workers, "--scheduler": scheduler}
    single = {
        "--step": step,
        "--effective-r": effective_r,
        "--phase": phase,
        "--compare": compare,
        "--proportions": proportions,
    }
    options.refuse(
        single if stochastic else ensemble, "does not go with --stochastic" if stochastic else "needs --stochastic"
    )
    model = options.load_model(
        spec, settings, scenario, assumptions, outputs=(output, plot), proportions=proportions, r0=r0, by=by
    )
    if stochastic:
        from compartmental.stochastic.simulate import simulate_stochastic

        with options.cluster(scheduler) as client, options.progress_bar("simulating") as progress:
            counts: dict[str, Any] = {
                "points": points,
                "runs": 100 if runs is None else runs,
                "seed": seed,
                "workers": workers,
            }
            result = simulate_stochastic(
                model, until, method=method or "exact", client=client, progress=progress, **counts
            )
        options.draw(result, plot, show=options.names(show))
        write_csv(output, *(result.each_run() if each_run else result.summary_table()))
        return
    from compartmental.sweeps.single import simulate

    solver: dict[str, Any] = {"points": points, "rtol": rtol, "atol": atol, "method": method or "lsoda", "step": step}
    variants = _variants(model, compare or [], scenario)
    with options.waiting("integrating"):
        results = {label: simulate(variant, until, **solver) for label, variant in variants.items()}
    for run in results.values():
        options.warn(warning for warning in run.warnings if warning not in model.warnings)
    options.draw(
        results if compare else results[""], plot, show=options.names(show), **({"phase": True} if phase else {})
    )
    _write(results, effective_r, output)


def _variants(model: "Model", compare: list[str], scenario: str | None) -> dict[str, "Model"]:
    scenarios = {item for item in compare if "=" not in item or any(own.name == item for own in model.scenarios)}
    variants = {(scenario or "baseline") if compare else "": model} if scenarios or not compare else {}
    for item in compare:
        if item in scenarios:
            variants[item] = model.with_scenario(item)
            continue
        name, values = options.split_setting(item, "--compare", "NAME=A,B")
        variants |= {
            f"{name} = {text}": model.with_values({name: options.number(text, f"--compare {name}")})
            for text in values.split(",")
        }
    return variants


def _write(results: dict[str, Any], effective_r: bool, output: Path | None) -> None:
    """A column that only some of the runs have, as where an index differs in size, is empty in the others."""
    from compartmental.model.expressions import apart
    from compartmental.simulation.trajectory import with_dates

    tables = {
        label: {"t": run.t} | {name if name != "t" else "`t`": run[name] for name in run}
        for label, run in results.items()
    }
    if effective_r:
        from compartmental.analysis.reproduction.effective import effective_reproduction_number

        with options.waiting("finding the effective reproduction number"):
            for label, run in results.items():
                tables[label][apart("R_effective", tables[label])] = effective_reproduction_number(run)
    lead = [] if "" in tables else ["scenario"]
    widest_first = sorted(tables.values(), key=len, reverse=True)
    names = list(dict.fromkeys(name for table in widest_first for name in table))
    header = [*lead, *names]
    rows: Iterator[list[Any]] = (
        [*[label] * len(lead), *row] for label, table in tables.items() for row in _rows(table, names)
    )
    if days := [day for run in results.values() for day in run.dates]:
        header, rows = with_dates(header, rows, days, len(lead))
    write_csv(output, header, rows)


def _rows(table: dict[str, Any], names: list[str]) -> Iterator[list[Any]]:
    import numpy as np

    for row in np.array([table[name] for name in names if name in table]).T:
        values = iter(row.tolist())
        yield row.tolist() if len(table) == len(names) else [next(values) if name in table else "" for name in names]
