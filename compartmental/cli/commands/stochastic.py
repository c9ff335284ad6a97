from typing import Annotated

import typer

from compartmental.cli import options


def command(
    spec: options.Spec,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="Solve for moments, extinction and the distribution.")
    ] = None,
    points: options.Points = 11,
    states: Annotated[
        int, typer.Option(metavar="N", help="About the most states that the projection keeps.")
    ] = 200_000,
    as_json: options.AsJson = False,
    output: options.Report = None,
    plot: options.Plot = None,
    show: options.Show = None,
    at: options.At = 0.0,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Derive the master equation, the generating function, the moments and the chance of an outbreak."""
    from compartmental.stochastic.result import analyze_stochastic

    with options.errors_as_json(as_json):
        options.check_formats(output, plot, as_json)
        model = options.load_model(spec, settings, scenario, assumptions, outputs=(output, plot), r0=r0, by=by, at=at)
        with options.waiting("working on the master equation"):
            result = analyze_stochastic(model, until, points=points, states=states, at=at)
            warnings = result.warnings[len(model.warnings) :]
        options.warn(warnings)
        options.draw(result, plot, show=options.names(show))
        options.present(result, output, as_json)
