"""Packages that only some features need."""

from importlib import import_module
from typing import Any

from compartmental.diagnostics import error

_DISTRIBUTIONS = {"libsbml": "python-libsbml"}


def optional(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = _DISTRIBUTIONS.get(module, module)
        raise error(
            "missing-package", f"this needs {package}", hint=f"Install it with: pip install {package}"
        ) from None
