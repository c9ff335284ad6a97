from pathlib import Path
from typing import Annotated

import typer

from compartmental.cli import options
from compartmental.files.formats import check_suffix


def command(
    spec: Annotated[str, typer.Argument(metavar="IN", help="A .cmp spec, an SBML file, or example:NAME.")],
    output: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .cmp file, or a .xml or .sbml file for SBML Level 3.")
    ],
    proportions: options.Proportions = False,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Convert between .cmp and SBML."""
    from compartmental.language.write import dumps
    from compartmental.loading import SBML_SUFFIXES
    from compartmental.sbml.ids import renamed
    from compartmental.sbml.write import left_out, to_sbml

    suffix = check_suffix(output, (".cmp", *SBML_SUFFIXES))
    model = options.load_model(
        spec, settings, scenario, assumptions, outputs=[output], proportions=proportions, r0=r0, by=by
    )
    with options.waiting("converting"):
        text = dumps(model) if suffix == ".cmp" else to_sbml(model)
    options.warn([] if suffix == ".cmp" else [*left_out(model), *renamed(model)])
    options.emit(text, output)
