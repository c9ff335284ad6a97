"""Typeset display in Jupyter, which asks the object itself."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """A record knows nothing of reports. The package's front, which knows both, sets `_as_html`."""

    _as_html: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Displayed._as_html(self)
