import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from compartmental.cli import options
from compartmental.diagnostics import error, printable
from compartmental.files.csv_out import write_csv
from compartmental.files.formats import check_suffix
from compartmental.files.output import check_output


def command(
    spec: options.Spec,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=RANGE", help="LOW:HIGH, LOW:HIGH:POINTS, A,B,C or normal(MEAN,SD) and the like."),
    ] = None,
    table: Annotated[Path | None, typer.Option(metavar="FILE", help="Take one set of values from each row.")] = None,
    design: Annotated[
        str | None,
        typer.Option(metavar="grid|lhs|sobol|random", help="By default a grid, or lhs with --runs or a distribution."),
    ] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Samples, or a grid's points along each range.")] = None,
    seed: options.Seed = None,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The end of each run. Without it, only R0 is computed.")
    ] = None,
    points: options.Points = 101,
    rtol: options.Rtol = 1e-8,
    atol: options.Atol = 1e-10,
    keep: Annotated[str, typer.Option(metavar="summaries|trajectories|bands", help="What is written.")] = "summaries",
    show: options.Show = None,
    prcc: Annotated[
        str | None, typer.Option(metavar="SUMMARY", help="Print partial rank correlations with R0, peak(I), ...")
    ] = None,
    sobol: Annotated[
        str | None, typer.Option(metavar="SUMMARY", help="Print Sobol indices, from a design of their own.")
    ] = None,
    output: Annotated[
        options.MaybePath, typer.Option("--output", "-o", metavar="FILE", help="Write the runs to a .csv or .npz file.")
    ] = None,
    plot: options.Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    proportions: options.Proportions = False,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Run many sets of values, from a grid, samples or a table; also gives PRCC and Sobol indices."""
    from compartmental.sweeps import sensitivity
    from compartmental.sweeps.sweep import sweep

    options.check_formats(None, plot)
    if output:
        check_suffix(output, (".csv", ".npz"))
    options.refuse({"--design": design, "--table": table, "--prcc": prcc} if sobol else {}, "does not go with --sobol")
    options.refuse({"--keep": keep != "summaries"} if until is None else {}, "needs --until")
    model = options.load_model(
        spec, settings, scenario, assumptions, outputs=(output, plot), proportions=proportions, r0=r0, by=by
    )
    if table:
        options.refuse({"--vary": vary, "--design": design, "--runs": runs, "--seed": seed}, "does not go with --table")
    values = (
        _from_table(table, [output, plot])
        if table
        else _designed(vary or [], "saltelli" if sobol else design, runs, seed, bool(prcc))
    )
    options.refuse({"--by": by if by in values else None}, "names a parameter that is varied")
    shown = options.names(show)
    # A summary such as peak(I) needs its column.
    columns = shown and [
        name.partition("(")[2][:-1] or name for name in [*shown, *filter(None, [prcc, sobol])] if name != "R0"
    ]
    with options.cluster(scheduler) as client, options.progress_bar("integrating") as progress:
        solver: dict[str, Any] = {
            "points": points,
            "rtol": rtol,
            "atol": atol,
            "keep": keep,
            "columns": columns or None,
        }
        result = sweep(model, values, until, workers=workers, client=client, progress=progress, **solver)
    for run, reason in list(result.failures.items())[:1]:
        print(
            printable(f"warning: {len(result.failures):,} of {len(result):,} runs failed; run {run + 1} {reason}"),
            file=sys.stderr,
        )
    with options.waiting("summing up the runs"):
        if output:
            result.save(output)
        indices = sensitivity.prcc(result, prcc) if prcc else sensitivity.sobol(result, sobol) if sobol else None
        printed = (indices or result).table() if indices or not output else None
    options.draw(indices or result, plot, show=None if indices else shown)
    if printed:
        write_csv(None, *printed)


def _from_table(path: Path, outputs: list[Path | None]) -> Any:
    from compartmental.files.tables import read_columns

    for output in filter(None, outputs):
        check_output(output, [path])
    return read_columns(path)


def _designed(vary: list[str], method: str | None, runs: int | None, seed: int | None, sampled: bool) -> Any:
    from compartmental.sweeps.designs import design

    pairs = [options.split_setting(text, "--vary", "NAME=LOW:HIGH") for text in vary]
    if len(ranges := dict(pairs)) < len(pairs):
        raise error("bad-option", "a name is varied twice", hint="Give each one range.")
    sampled = sampled or runs is not None or any("(" in text and ":" not in text for text in ranges.values())
    return design(ranges, runs, method=method or ("lhs" if sampled else "grid"), seed=seed)
