import sys
from typing import Annotated

import typer

from compartmental.cli import options
from compartmental.diagnostics import SpecError, printable

CLAIM_REFUTED = 1


def command(
    specs: Annotated[list[str], typer.Argument(metavar="SPEC...", help="Specs or SBML files.")],
    settings: options.Settings = None,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioName = None,
    r0: options.TargetR0 = None,
    by: options.By = None,
) -> None:
    """Report errors and warnings, and prove or refute each claim."""
    statuses = []
    for spec in specs:
        try:
            statuses.append(_check(spec, settings, scenario, assumptions, r0, by))
        except SpecError as problem:
            print(problem, file=sys.stderr)
            statuses.append(options.BAD_INPUT)
    raise typer.Exit(max(statuses))


def _check(
    spec: str,
    settings: list[str] | None,
    scenario: str | None,
    assumptions: list[str] | None,
    r0: float | None,
    by: str | None,
) -> int:
    from compartmental.results.analysis import analyze

    model = options.load_model(spec, settings, scenario, assumptions, r0=r0, by=by)
    with options.waiting("checking the model and its claims"):
        result = analyze(model)
        warnings, statuses = result.warnings[len(model.warnings) :], [verdict.status for verdict in result.claims]
    options.warn(warnings)
    if statuses:
        from compartmental.report.formats.terminal import render
        from compartmental.report.sections.proofs import claims_report

        sys.stdout.write(render(claims_report(result), options.terminal()))
    noun = "warning" if len(result.warnings) == 1 else "warnings"
    counts = [f"{len(result.warnings)} {noun}"] if result.warnings else []
    counts += [f"{statuses.count(s)} {s}" for s in ("proved", "refuted", "undecided") if s in statuses]
    print(printable(f"{spec}: {', '.join(counts) or 'ok'}"))
    return CLAIM_REFUTED if "refuted" in statuses else 0
