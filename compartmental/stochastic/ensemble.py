"""The result of many stochastic runs."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from compartmental.model.calendar import dates
from compartmental.model.evaluate import Array
from compartmental.model.expressions import apart
from compartmental.model.model import Model
from compartmental.optional import optional
from compartmental.simulation.trajectory import Table, column, with_dates
from compartmental.stochastic.process import Process

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`runs["I"]` is (runs, points). `seed` repeats it, also if none was given."""

    model: Model
    t: Array = field(repr=False)
    columns: dict[str, Array] = field(repr=False)
    seed: int

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, name: str) -> Array:
        return column(self.model, self.columns, name)

    def mean(self, name: str) -> Array:
        return np.asarray(self[name].mean(axis=-2))

    def sd(self, name: str) -> Array:
        return np.asarray(self[name].std(axis=-2, ddof=min(len(self) - 1, 1)))

    def bands(self, name: str, quantiles: Sequence[float] = QUANTILES) -> Array:
        """As (quantiles, points)."""
        return np.asarray(np.quantile(self[name], quantiles, axis=-2))

    @cached_property
    def extinct(self) -> Array:
        """At each time, the share of runs in which no one is infected, or in a model without infection, alive."""
        occupied = np.zeros((len(self), len(self.t)), bool)
        for i in Process(self.model).carriers:
            occupied |= self.columns[self.model.state_names[i]] > 0
        return np.asarray(1 - occupied.mean(axis=0))

    def summary_table(self) -> Table:
        header, parts = ["t"], [self.t]
        for name in self.columns:
            header += [f"mean({name})", f"sd({name})", *(f"q{100 * q:g}({name})" for q in QUANTILES)]
            parts += [self.mean(name), self.sd(name), *self.bands(name)]
        rows = (row.tolist() for row in np.column_stack([*parts, self.extinct]))
        return self._dated([*header, "extinct"], rows, 0)

    def each_run(self) -> Table:
        rows = (
            [run + 1, *row]
            for run in range(len(self))
            for row in np.column_stack([self.t, *(own[run] for own in self.columns.values())]).tolist()
        )
        return self._dated([apart("run", self.columns), apart("t", self.columns), *self.columns], rows, 1)

    def to_pandas(self) -> Any:
        """The summary, by time."""
        header, rows = self.summary_table()
        return optional("pandas").DataFrame(rows, columns=header).set_index("t")

    def _dated(self, header: list[str], rows: Iterator[list[Any]], after: int) -> Table:
        days = dates(self.model, self.t)
        return with_dates(header, rows, itertools.cycle(days), after) if days else (header, rows)
