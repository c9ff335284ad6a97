"""The arguments that commands share, and what is done with them."""

import json
import logging
import os
import re
import shutil
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compartmental import resources
from compartmental.diagnostics import Diagnostic, Span, SpecError, error, printable
from compartmental.files.formats import PICTURES, REPORTS, Terminal, check_suffix
from compartmental.files.output import check_output, write_text
from compartmental.optional import optional

if TYPE_CHECKING:
    from compartmental.model.model import Model

BAD_INPUT = 2
_PATIENCE = 2.0  # seconds
Progress = Callable[[int, int], None]
Spec = Annotated[str, typer.Argument(metavar="SPEC", help="A .cmp spec, an SBML file, or example:NAME.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter or initial value.")
]
Assumptions = Annotated[
    list[str] | None,
    typer.Option("--assume", metavar="CONDITION", help='Assume "p + q < 1", or fix a parameter with "d == 0".'),
]
ScenarioName = Annotated[str | None, typer.Option("--scenario", metavar="NAME", help="Use a scenario of the spec.")]
TargetR0 = Annotated[float | None, typer.Option("--r0", metavar="X", help="Set the parameter of --by so that R0 is X.")]
By = Annotated[str | None, typer.Option("--by", metavar="NAME", help="The parameter that --r0 sets.")]
Proportions = Annotated[bool, typer.Option("--proportions", help="Use the exact system for the fractions.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
MaybePath = Path | None
Report = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a .html, .tex, .md, .txt or .json report.")
]
At = Annotated[float, typer.Option("--at", metavar="T", help="The time at which rates are frozen.")]
Points = Annotated[int, typer.Option("--points", metavar="N", help="Evenly spaced output times.")]
Rtol = Annotated[float, typer.Option("--rtol", metavar="X", help="Relative tolerance.")]
Atol = Annotated[float, typer.Option("--atol", metavar="X", help="Absolute tolerance.")]
Seed = Annotated[int | None, typer.Option("--seed", metavar="K", help="Makes the random draws repeatable.")]
Workers = Annotated[int | None, typer.Option("--workers", metavar="N", help="Threads; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Show = Annotated[
    list[str] | None, typer.Option("--show", metavar="NAME,...", help="The compartments or outputs to show.")
]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw to a .png, .svg or .pdf file.")]


def load_model(
    spec: str,
    settings: list[str] | None = None,
    scenario: str | None = None,
    assumptions: list[str] | None = None,
    *,
    outputs: Iterable[Path | None] = (),
    proportions: bool = False,
    r0: float | None = None,
    by: str | None = None,
    **when: Any,
) -> "Model":
    """The model with its scenario and settings. Prints its warnings, and refuses `outputs` that cannot be written.

    `when` is the `at` or `period` that says which R0 is to be `r0`.
    """
    from compartmental.loading import load
    from compartmental.model.traps import with_traps

    if (r0 is None) != (by is None):
        raise error("bad-option", "--r0 and --by go together", hint="Write, for example, --r0 2.5 --by beta.")
    with waiting("reading the model"):
        model = load(resources.example(spec.removeprefix("example:")) if spec.startswith("example:") else spec)
    paths = [path for path in outputs if path is not None]
    for path in paths:
        check_output(path, model.files)
    if len({path.resolve() for path in paths}) < len(paths):
        raise error("bad-option", "two outputs have the same path", hint="Give each its own file.")
    model = with_traps(configured(model, settings, scenario, assumptions))
    warn(model.warnings)
    if proportions:
        from compartmental.analysis.structure.proportions import proportions as in_proportions

        model = in_proportions(model)
    return model if r0 is None or by is None else replace(_with_r0(model, r0, by, when), warnings=model.warnings)


def _with_r0(model: "Model", r0: float, by: str, when: dict[str, Any]) -> "Model":
    from compartmental.analysis.planning.target_r0 import with_r0

    with waiting(f"seeking the value of {printable(by)}"):
        changed = with_r0(model, r0, by, **when)
    for before, after in zip(model.parameters, changed.parameters, strict=True):
        pairs = zip(after.elements, before.values, after.values, strict=True)
        moved = [f"{name} = {float(new or 0):.6g}" for name, old, new in pairs if old != new]
        if moved:
            print(printable(f"R0 = {r0:g} at {', '.join(moved[:4])}{', ...' if moved[4:] else ''}"), file=sys.stderr)
    return changed


def configured(
    model: "Model", settings: list[str] | None, scenario: str | None, assumptions: list[str] | None
) -> "Model":
    """Only the values that are left at the end must obey the assumptions."""
    from compartmental.language.assumptions import with_assumptions

    model = with_assumptions(model.with_scenario(scenario) if scenario else model, assumptions or ())
    pairs = (split_setting(setting, "--set", "NAME=VALUE") for setting in settings or ())
    values = {name: number(value, f"--set {name}") for name, value in pairs}
    return model.with_values(values) if settings or assumptions else model


def split_setting(text: str, option: str, form: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise error("bad-option", f"`{option} {text}` is not of the form {form}", hint=f"Write {option} {form}.")
    return name.strip(), value.strip()


def number(text: str, what: str) -> Fraction:
    """A number as a spec would write it, such as 0.25 or 1/70."""
    from compartmental.language.build import constant

    return constant(text, what)


def names(lists: list[str] | None) -> list[str] | None:
    """From `--show S,I --show "C[a,b]"`."""
    return lists and [name.strip() for text in lists for name in re.split(r",(?![^\[]*\])", text)]


def refuse(given: Mapping[str, Any], why: str) -> None:
    """An option that would have no effect is an error, never ignored."""
    for option, value in given.items():
        if value is not None and value is not False:
            raise error("bad-option", f"{option} {why}")


def check_formats(report: Path | None, plot: Path | None, as_json: bool = False) -> None:
    if report is not None and not as_json:
        check_suffix(report, (*REPORTS, ".json"))
    if plot is not None:
        check_suffix(plot, PICTURES)


def terminal(*, fold: bool = False) -> Terminal:
    """Output that is piped is never folded."""
    is_terminal = sys.stdout.isatty()
    colour = is_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    width = min(shutil.get_terminal_size().columns, 100) if is_terminal else 80
    return Terminal(max(width, 40), colour, "utf" in (sys.stdout.encoding or "").lower(), fold and is_terminal)


def present(result: Any, output: Path | None, as_json: bool, *, fold: bool = False) -> None:
    """A result as JSON, as a report in the file's format, or in the terminal."""
    if as_json or (output and output.suffix.lower() == ".json"):
        with waiting("working out the report"):
            text = json_text(result.to_dict())
        emit(text, output)
        return
    from compartmental import display

    with waiting("working out the report"):
        if output:
            display.save_report(result, output)
            return
        text = display.text(result, terminal(fold=fold))
    sys.stdout.write(text)


def draw(result: Any, path: Path | None, **choices: Any) -> None:
    if path is not None:
        from compartmental import display

        with waiting("drawing"):
            display.plot(result, path, **{name: choice for name, choice in choices.items() if choice is not None})


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = optional("distributed")
    if not os.environ.get("COMPARTMENTAL_DEBUG"):
        warnings.filterwarnings("ignore", "coroutine .* was never awaited", RuntimeWarning)  # Dask's, after Ctrl-C
        # They log tracebacks for what we report in one line. Dask's own handler of Ctrl-C fails on tornado's loop
        # if the call that it is to cancel has not yet begun.
        for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise error(
            "bad-option", f"no Dask scheduler answers at `{address}`", hint="Start one with `dask scheduler`."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that is lost cannot be told
            client.close(timeout=2)


@contextmanager
def progress_bar(doing: str, noun: str = "runs", patience: float = _PATIENCE) -> Iterator[Progress | None]:
    """On standard error, and only on a terminal. Until there is progress, it is as `waiting`."""

    def show(done: int, total: int) -> None:
        notice.cancel()
        print(f"\r[{'#' * (30 * done // total):30}] {done:,} of {total:,} {noun}", end="", file=sys.stderr, flush=True)

    with waiting(doing, patience) as notice:
        try:
            yield show if sys.stderr.isatty() else None
        finally:
            _clear_line()


@contextmanager
def waiting(doing: str, patience: float = _PATIENCE) -> Iterator[threading.Timer]:
    """On a terminal, work that takes longer than `patience` seconds says what it is."""
    notice = threading.Timer(patience, print, [f"{doing} ...\r"], {"end": "", "file": sys.stderr, "flush": True})
    notice.daemon = True
    if sys.stderr.isatty():
        notice.start()
    try:
        yield notice
    finally:
        if notice.finished.is_set():
            _clear_line()
        notice.cancel()


def _clear_line() -> None:
    print("\r" + " " * 70 + "\r" if sys.stderr.isatty() else "", end="", file=sys.stderr)


def warn(warnings: Iterable[Diagnostic], about: str = "") -> None:
    """Those that have no place of their own can be said to be `about` a file."""
    for warning in warnings:
        print(replace(warning, span=Span(about)) if about and not warning.span else warning, file=sys.stderr)


def emit(text: str, output: Path | None) -> None:
    if output is None:
        sys.stdout.write(text)
    else:
        write_text(output, text)


def json_text(data: object) -> str:
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


@contextmanager
def errors_as_json(wanted: bool) -> Iterator[None]:
    """With --json, bad input is reported on standard output too."""
    try:
        yield
    except SpecError as problem:
        if wanted:
            sys.stdout.write(json_text({"schema": 1, "errors": [found.to_dict() for found in problem.diagnostics]}))
        raise
