"""A model from a file or from text."""

import os
from pathlib import Path

from compartmental.files.text import read_text
from compartmental.language.build import build_model
from compartmental.model.model import Model
from compartmental.model.traps import with_traps

SBML_SUFFIXES = (".xml", ".sbml")


def load(path: str | os.PathLike[str]) -> Model:
    """Read a `.cmp` spec, or SBML from a `.xml` or `.sbml` file. Raises `SpecError`."""
    path = Path(path)
    if path.suffix.lower() in SBML_SUFFIXES:
        from compartmental.sbml.read import read_sbml

        return with_traps(read_sbml(path))
    return with_traps(build_model(read_text(path), str(path), path.parent))


def loads(text: str, *, folder: str | os.PathLike[str] = ".") -> Model:
    """Read a spec from text. Its tables are looked for in `folder`. Raises `SpecError`."""
    return with_traps(build_model(text, "<text>", Path(folder)))
