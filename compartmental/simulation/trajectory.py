"""The result of a run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from compartmental.diagnostics import Diagnostic, error, suggestion
from compartmental.model.calendar import dates
from compartmental.model.elements import known_name
from compartmental.model.evaluate import Array
from compartmental.model.expressions import apart
from compartmental.model.model import Model
from compartmental.optional import optional

Table = tuple[list[str], Iterator[list[Any]]]


def column(model: Model, columns: Mapping[str, Array], name: str) -> Array:
    """By an element's name, or by a family's, which gives its axes first."""
    if (key := known_name(name, columns)) in columns:
        return columns[key]
    for family in (*model.compartments, *model.outputs):
        if family.name == name and family.elements[0] in columns:
            stacked = np.array([columns[element] for element in family.elements])
            return stacked.reshape(*family.shape, *stacked.shape[1:])
    raise KeyError(f"`{name}` is no compartment or output. {suggestion(name, columns)}".strip())


def column_names(model: Model) -> list[str]:
    return [*model.state_names, *(name for output in model.outputs for name in output.elements)]


def chosen_columns(model: Model, wanted: Sequence[str] | None) -> list[str]:
    """The elements of the named compartments and outputs; all of them if none is named."""
    known = column_names(model)
    chosen = []
    for name in known if wanted is None else [wanted] if isinstance(wanted, str) else wanted:
        key = name if wanted is None else known_name(name, known)
        found = [key] if wanted is None or key in known else [own for own in known if own.startswith(f"{key}[")]
        if not found:
            raise error("unknown-name", f"`{name}` is no compartment or output", hint=suggestion(name, known))
        chosen += found
    return list(dict.fromkeys(chosen))


def with_dates(header: list[str], rows: Iterable[list[Any]], days: Iterable[str], after: int = 0) -> Table:
    """With a column of dates `after` that of the times."""
    place = after + 1
    dated = ([*row[:place], day, *row[place:]] for row, day in zip(rows, days, strict=False))
    return [*header[:place], apart("date", header), *header[place:]], dated


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`run["I"]` is an array over `run.t`. Iterating gives the names: compartments, then outputs."""

    t: Array = field(repr=False)
    columns: dict[str, Array] = field(repr=False)
    model: Model
    stretches: tuple[tuple[int, int, Array], ...] = field(
        repr=False
    )  # outputs from and to, and the parameters in force
    warnings: tuple[Diagnostic, ...] = ()

    def __getitem__(self, name: str) -> Array:
        return column(self.model, self.columns, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    @property
    def dates(self) -> list[str]:
        """The day of each time, if the spec says when time starts. Otherwise there are none."""
        return dates(self.model, self.t)

    def to_pandas(self) -> Any:
        pandas = optional("pandas")
        dated = {apart("date", self.columns): pandas.to_datetime(self.dates)} if self.model.origin else {}
        return pandas.DataFrame(dated | self.columns, index=pandas.Index(self.t, name="t"))
