from typing import Annotated

import typer

from compartmental.cli import options


def command(
    spec: options.Spec,
    target: Annotated[str | None, typer.Option(metavar="numpy|c", help="By default numpy, or c for a .c file.")] = None,
    output: options.Output = None,
    proportions: options.Proportions = False,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Write stand-alone code for the right-hand side and the Jacobian."""
    from compartmental.codegen.generate import generate

    model = options.load_model(
        spec, settings, scenario, assumptions, outputs=[output], proportions=proportions, r0=r0, by=by
    )
    with options.waiting("generating code"):
        code = generate(model, target or ("c" if output and output.suffix == ".c" else "numpy"))
    options.emit(code, output)
