"""Stand-alone source code for a model."""

from compartmental.codegen.c_target import c_file
from compartmental.codegen.numpy_target import numpy_module
from compartmental.diagnostics import error
from compartmental.model.model import Model
from compartmental.model.shares import with_safe_shares

TARGETS = {"numpy": numpy_module, "c": c_file}


def generate(model: Model, target: str = "numpy") -> str:
    """The source of a numpy module or a C99 file. The same model always gives the same bytes."""
    if target not in TARGETS:
        raise error("bad-option", f"there is no target `{target}`", hint=f"The targets are {' and '.join(TARGETS)}.")
    return TARGETS[target](with_safe_shares(model))
