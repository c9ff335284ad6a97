from pathlib import Path
from typing import Annotated, Any

import typer

from compartmental.cli import options
from compartmental.files.csv_out import write_csv
from compartmental.files.formats import REPORTS, check_suffix
from compartmental.files.output import replacing, write_text

_OUTPUT = "Write a report, the fitted spec (.cmp), the forecast (.csv) or the posterior's draws (.npz)."


def command(
    specs: Annotated[
        list[str], typer.Argument(metavar="SPEC...", help="A spec with data. Several are compared by AIC.")
    ],
    as_json: options.AsJson = False,
    output: Annotated[list[Path] | None, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)] = None,
    plot: options.Plot = None,
    until: Annotated[
        str | None, typer.Option(metavar="T", help="Forecast to this time or date, for each scenario.")
    ] = None,
    bayes: Annotated[bool, typer.Option("--bayes", help="Sample the posterior.")] = False,
    draws: Annotated[int | None, typer.Option(metavar="N", help="With --bayes, the draws of each chain.")] = None,
    chains: Annotated[int | None, typer.Option(metavar="N", help="With --bayes; by default 4.")] = None,
    starts: Annotated[int, typer.Option(metavar="N", help="Local searches; the first is from the given values.")] = 20,
    no_intervals: Annotated[bool, typer.Option("--no-intervals", help="Leave out the profiles.")] = False,
    tables: Annotated[bool, typer.Option("--tables", help="On a terminal, also print each row with its fit.")] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Fit a spec to its data: estimates and R0 with intervals, or a posterior; and forecasts."""
    from compartmental.fitting import comparison
    from compartmental.fitting.fit import fit
    from compartmental.fitting.forecast import require_time

    with options.errors_as_json(as_json):
        paths = output or []
        options.check_formats(None, plot)
        kinds = [check_suffix(path, (*REPORTS, ".json", ".cmp", ".csv", ".npz")) for path in paths]
        options.refuse(
            {} if bayes else {"--draws": draws, "--chains": chains, "-o .npz": ".npz" in kinds}, "needs --bayes"
        )
        options.refuse({"--no-intervals": no_intervals} if bayes else {}, "does not go with --bayes")
        options.refuse({"-o .csv": ".csv" in kinds} if until is None else {}, "needs --until")
        single = {"--bayes": bayes, "--until": until, "--plot": plot, "-o .cmp": ".cmp" in kinds}
        options.refuse(single if specs[1:] else {}, "needs a single spec")
        models = {
            spec: options.load_model(spec, settings, scenario, assumptions, outputs=(*paths, plot), r0=r0, by=by)
            for spec in specs
        }
        comparison.require_same_data(models)
        if until is not None:
            require_time(models[specs[0]], until)
        fits = {}
        for spec, model in models.items():
            with options.cluster(scheduler) as client, options.progress_bar("fitting", "steps") as progress:
                shared: dict[str, Any] = {"starts": starts, "seed": seed, "until": until, "progress": progress}
                shared |= {"workers": workers, "client": client}
                fits[spec] = (
                    _sampled(model, draws, chains, shared)
                    if bayes
                    else fit(model, intervals=not no_intervals, **shared)
                )
            options.warn(fits[spec].warnings[len(model.warnings) :], about=spec if specs[1:] else "")
        result = comparison.compare_fits(fits) if specs[1:] else fits[specs[0]]
        _write(result, dict(zip(paths, kinds, strict=True)), as_json, fold=not tables)
        options.draw(result, plot)


def _sampled(model: Any, draws: int | None, chains: int | None, shared: dict[str, Any]) -> Any:
    from compartmental.fitting.posterior import posterior

    return posterior(model, draws=draws, chains=4 if chains is None else chains, **shared)


def _write(result: Any, kinds: dict[Path, str], as_json: bool, *, fold: bool) -> None:
    """The report is printed unless a file takes it."""
    from compartmental.language.write import dumps

    for path, kind in kinds.items():
        if kind == ".cmp":
            write_text(path, dumps(result.fitted_model))
        elif kind == ".csv":
            write_csv(path, *result.forecast_table())
        elif kind == ".npz":
            with replacing(path) as file:
                _save(file, result.draws)
        else:
            options.present(result, path, as_json=False)
    if as_json or not set(kinds.values()) & {*REPORTS, ".json"}:
        options.present(result, None, as_json, fold=fold)


def _save(file: Any, arrays: dict[str, Any]) -> None:
    """As `numpy.savez`, which would take a parameter called `file` for its own."""
    import zipfile

    import numpy as np

    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)
