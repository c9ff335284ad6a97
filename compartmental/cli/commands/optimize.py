from pathlib import Path
from typing import Annotated, Any

import typer

from compartmental.cli import options
from compartmental.files.csv_out import write_csv
from compartmental.files.formats import REPORTS, check_suffix
from compartmental.files.output import write_text

_OUTPUT = "Write a report, the plan as a table for `input` (.csv), or the spec that follows the plan (.cmp)."


def command(
    spec: options.Spec,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The last time. Without it, only the conditions are derived.")
    ] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help="Evenly spaced output times; 101 by default.")] = None,
    strategies: Annotated[bool, typer.Option("--strategies", help="Compare each subset of the controls.")] = False,
    effect: Annotated[
        str | None, typer.Option(metavar="NAME", help="The output to avert; by default new infections.")
    ] = None,
    cost: Annotated[
        str | None, typer.Option(metavar="NAME", help="The output that is spent; by default the controls' terms.")
    ] = None,
    starts: Annotated[int | None, typer.Option(metavar="N", help="Local searches; 5 by default.")] = None,
    as_json: options.AsJson = False,
    output: Annotated[list[Path] | None, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)] = None,
    plot: options.Plot = None,
    show: options.Show = None,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Derive Pontryagin's conditions, and find the controls that make the objective best."""
    with options.errors_as_json(as_json):
        options.check_formats(None, plot)
        kinds = {path: check_suffix(path, (*REPORTS, ".json", ".csv", ".cmp")) for path in output or []}
        choices: dict[str, Any] = {
            "points": points,
            "starts": starts,
            "strategies": strategies,
            "effect": effect,
            "cost": cost,
        }
        plans = {f"-o {kind}": True for kind in kinds.values() if kind in (".csv", ".cmp")}
        if until is None:
            options.refuse(
                {f"--{name}": own for name, own in choices.items()} | plans | {"--plot": plot}, "needs --until"
            )
        options.refuse({"--show": show} if plot is None else {}, "needs --plot")
        model = options.load_model(spec, settings, scenario, assumptions, outputs=(*kinds, plot), r0=r0, by=by)
        result = _derived(model) if until is None else _solved(model, until, choices)
        options.draw(result, plot, show=options.names(show))
        for path, kind in kinds.items():
            _write(result, path, kind)
        if as_json or len(plans) == len(set(kinds.values())):  # the report is printed unless a file takes it
            options.present(result, None, as_json)


def _derived(model: Any) -> Any:
    from compartmental.control.pontryagin import pontryagin

    with options.waiting("deriving the conditions"):
        return pontryagin(model)


def _solved(model: Any, until: float, choices: dict[str, Any]) -> Any:
    from compartmental.control.optimum import optimize

    with options.progress_bar("seeking the plan", "strategies") as progress:
        result = optimize(
            model, until, progress=progress, **{name: own for name, own in choices.items() if own is not None}
        )
    options.warn(result.warnings[len(model.warnings) :])
    return result


def _write(result: Any, path: Path, kind: str) -> None:
    from compartmental.language.write import dumps

    if kind == ".cmp":
        write_text(path, dumps(result.planned_model))
    elif kind == ".csv":
        write_csv(path, *result.plan_table())
    else:
        options.present(result, path, as_json=False)
