import sys
from typing import Annotated

import typer

from compartmental.cli import options
from compartmental.diagnostics import error


def command(
    spec: options.Spec,
    output: Annotated[
        options.MaybePath,
        typer.Option("--output", "-o", metavar="FILE", help="A .svg, .png, .pdf, .dot, .mmd or .tex file."),
    ] = None,
    form: Annotated[
        str | None,
        typer.Option("--format", metavar="dot|mermaid|svg", help="What to print without -o; dot by default."),
    ] = None,
    proportions: options.Proportions = False,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Draw the flow diagram, with infected compartments and new infections marked."""
    from compartmental.report.plots.diagram import diagram

    if form not in (None, "dot", "mermaid", "svg"):
        raise error(
            "bad-option",
            f"there is no format `{form}` to print",
            hint="Use dot, mermaid or svg, or write a file with -o.",
        )
    options.refuse({"--format": form if output else None}, "does not go with -o, whose ending names the format")
    model = options.load_model(
        spec, settings, scenario, assumptions, outputs=[output], proportions=proportions, r0=r0, by=by
    )
    with options.waiting("drawing"):
        drawing = diagram(model)
        if output:
            drawing.save(output)
            return
        text = getattr(drawing, form or "dot")()
    sys.stdout.write(text)
