"""Templates to text."""

import functools
import textwrap
from collections.abc import Iterable
from typing import Any

import jinja2

from compartmental.codegen.identifiers import comment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(**context)


def wrapped(items: Iterable[str], indent: int = 4) -> str:
    """Items, each followed by a comma, in lines that fit a page."""
    lines = [""]
    for item in items:
        lines += [""] if lines[-1] and len(lines[-1]) + len(item) > 112 - indent else []
        lines[-1] += f"{item}, "
    return textwrap.indent("\n".join(line.rstrip() for line in lines), " " * indent)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("compartmental.codegen"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(comment=comment, wrapped=wrapped, repr=repr)
    return environment
