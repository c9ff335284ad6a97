"""The `compartmental` command."""

import contextlib
import gc
import io
import os
import pkgutil
import signal
import sys
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from compartmental import __version__
from compartmental.cli import commands
from compartmental.cli.options import BAD_INPUT
from compartmental.diagnostics import ComputationError, SpecError, printable

FAILED, INTERRUPTED, CLOSED_PIPE = 3, 130, 141
_PLAIN = ("analyze", "check", "generate")  # they are brief, and need no more than a spec
_OBJECTS_PER_COLLECTION = 1_000_000  # imports and formulas make many that last, and few that form cycles


def _print_version(asked: bool) -> None:
    if asked:
        print(f"compartmental {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Analyse, simulate and compile compartmental models of epidemics.

    Start with: compartmental analyze example:sir
    """


def build_app(wanted: str = "") -> typer.Typer:
    """With only the wanted command, if there is one of that name."""
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        app.command(name)(_command(name))
    return app


def _command(name: str) -> Any:
    return import_module(f"{commands.__name__}.{name}").command


def _dispatch(arguments: list[str]) -> None:
    """A spec without options needs no parser, which typer is slow to build."""
    match arguments:
        case [name, spec] if name in _PLAIN and not spec.startswith("-"):
            try:
                _command(name)([spec] if name == "check" else spec)
            except typer.Exit as done:
                sys.exit(done.exit_code)
        case _:
            build_app(*arguments[:1])(arguments, prog_name="compartmental")


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        # Piped output is UTF-8 in every locale, as files are; a terminal keeps its own encoding.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a draft file is removed
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if sys.argv[1:2] and sys.argv[1] in _PLAIN:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more would mostly spin, waiting for work
    status = run(sys.argv[1:])
    if status == INTERRUPTED:
        # A thread may still be compiling, and an orderly exit would take the compiler apart beneath it.
        with contextlib.suppress(OSError):
            sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # or Python would search all that is loaded for garbage, several times, on its way out
    sys.exit(status)


def run(arguments: list[str]) -> int:
    """Run a command line, and give its exit status."""
    try:
        try:
            _dispatch(arguments)
        finally:
            sys.stdout.flush()
    except SystemExit as done:
        # typer turns a closed pipe into status 1, which here means that a claim is refuted.
        return CLOSED_PIPE if isinstance(done.__context__, BrokenPipeError) else int(done.code or 0)
    except SpecError as problem:
        print(problem, file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return CLOSED_PIPE
    except OSError as problem:
        _drop_output()
        return _fail(str(problem.strerror or problem))
    except ComputationError as problem:
        return _fail(str(problem))
    except MemoryError:
        return _fail("out of memory")
    except Exception as problem:
        if os.environ.get("COMPARTMENTAL_DEBUG"):
            raise
        return _fail(f"a fault in compartmental itself ({problem!r}). COMPARTMENTAL_DEBUG=1 shows where.")
    return 0


def _fail(message: str) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return FAILED


def _drop_output() -> None:
    """Python would try again at exit to write what is still buffered, and complain."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
