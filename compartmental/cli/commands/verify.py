import sys
from pathlib import Path
from typing import Annotated

import typer

from compartmental.algebra.budget import DEFAULT_SECONDS
from compartmental.cli import options
from compartmental.diagnostics import printable

REJECTED = 1


def command(
    spec: options.Spec,
    analysis: Annotated[Path, typer.Argument(metavar="ANALYSIS.json", help="What `analyze --json` wrote.")],
    as_json: options.AsJson = False,
    proportions: options.Proportions = False,
    budget: Annotated[float, typer.Option(metavar="SECONDS", help="Time for all checks.")] = 3 * DEFAULT_SECONDS,
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Check each proof and counterexample of a saved analysis against the spec, with no search."""
    from compartmental.proofs.verify import verify

    with options.errors_as_json(as_json):
        model = options.load_model(spec, settings, scenario, assumptions, proportions=proportions, r0=r0, by=by)
        with options.waiting("checking the proofs"):
            result = verify(model, analysis, budget=budget)
    if as_json:
        sys.stdout.write(options.json_text(result.to_dict()))
    else:
        for line in result.setting:
            print(printable(line))
        for mark, found in (("ok", result.confirmed), ("not checked", result.unchecked), ("FAILS", result.failures)):
            for name, text in found.items():
                print(printable(f"{mark:5} {name}: {text}"))
        print(f"{len(result.confirmed)} confirmed, {len(result.failures)} failed")
    raise typer.Exit(0 if result.ok else REJECTED)
