from typing import Annotated

import typer

from compartmental.cli import options
from compartmental.diagnostics import error
from compartmental.files.csv_out import write_csv


def command(
    spec: options.Spec,
    vary: Annotated[str, typer.Option(metavar="NAME=LOW:HIGH", help="The parameter and its range.")],
    points: Annotated[int, typer.Option(metavar="N", help="Values at which the equilibria are found.")] = 101,
    as_json: options.AsJson = False,
    output: Annotated[
        options.MaybePath, typer.Option("--output", "-o", metavar="FILE", help="Write every point as CSV, or the JSON.")
    ] = None,
    plot: options.Plot = None,
    show: options.Show = None,
    at: options.At = 0.0,
    proportions: options.Proportions = False,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Follow every equilibrium over one parameter, and locate thresholds, folds and Hopf points."""
    from compartmental.analysis.bifurcation.branches import bifurcation

    with options.errors_as_json(as_json):
        options.check_formats(None, plot)
        name, text = options.split_setting(vary, "--vary", "NAME=LOW:HIGH")
        if text.count(":") != 1:
            raise error(
                "bad-option", f"`--vary {vary}` is not of the form NAME=LOW:HIGH", hint="Write --vary beta=0.1:0.9."
            )
        options.refuse({"--by": by if by == name else None}, "names the parameter that is varied")
        low, high = (options.number(end, f"--vary {name}") for end in text.split(":"))
        model = options.load_model(
            spec, settings, scenario, assumptions, outputs=(output, plot), proportions=proportions, r0=r0, by=by, at=at
        )
        with options.waiting("following the equilibria"):
            result = bifurcation(model, name, low, high, points=points, at=at)
        options.draw(result, plot, show=options.names(show))
        if output and not as_json:
            write_csv(output, *result.table())
        options.present(result, output if as_json else None, as_json)
