"""Typeset display in Jupyter."""

from importlib import import_module


class Displayed:
    """Jupyter asks the object itself, so this is the one place where a record calls up to the reports."""

    def _repr_html_(self) -> str:
        return str(import_module("compartmental.display").fragment(self))
