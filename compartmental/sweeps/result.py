"""The result of a sweep."""

import itertools
import os
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from compartmental.diagnostics import error, suggestion
from compartmental.files.csv_out import write_csv
from compartmental.files.formats import check_suffix
from compartmental.files.output import replacing
from compartmental.model.calendar import dates
from compartmental.model.elements import known_name
from compartmental.model.evaluate import Array
from compartmental.model.expressions import apart, names_in
from compartmental.model.model import Model
from compartmental.optional import optional
from compartmental.simulation.trajectory import Table, column, with_dates
from compartmental.sweeps.reproduction import r0_values

MEASURES = ("peak", "peak_time", "final")


def summarise(trajectories: Array, times: Array) -> Array:
    """From (column, run, point) to (column, measure, run). A peak is the largest value among the output times."""
    at = trajectories.argmax(axis=2)
    peaks = np.take_along_axis(trajectories, at[..., None], axis=2)[..., 0]
    return np.stack([peaks, np.where(np.isnan(peaks), np.nan, times[at]), trajectories[..., -1]], axis=1)


@dataclass(frozen=True, eq=False)
class Sweep:
    """`runs["I"]` is (runs, points), and a summary such as `runs["peak(I)"]` or `runs["R0"]` is (runs,).

    A run that failed is NaN from its failure on, has its reason in `failures`, and is left out of the bands.
    """

    model: Model
    values: Mapping[str, Array] = field(repr=False)
    t: Array = field(repr=False)
    columns: tuple[str, ...]
    failures: dict[int, str] = field(repr=False)
    quantiles: tuple[float, ...] = field(repr=False)
    _parameters: tuple[Model, Mapping[str, Array]] = field(repr=False)  # with each varied initial value as a parameter
    _trajectories: Array | None = field(repr=False)
    _summaries: Array | None = field(repr=False)
    _bands: Array | None = field(repr=False)

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __getitem__(self, name: str) -> Array:
        name = known_name(name, [*self.columns, *self.summary_names]) if name not in self.columns else name
        if name in self.columns or any(own.startswith(f"{name}[") for own in self.columns):
            if self._trajectories is None:
                raise KeyError(
                    f"trajectories were not kept; ask for `final({name})` "
                    f"or `peak({name})`, or sweep with keep='trajectories'"
                )
            return column(self.model, dict(zip(self.columns, self._trajectories, strict=True)), name)
        if name == "R0":
            return self.r0
        if (measure := re.fullmatch(r"(\w+)\((.*)\)", name)) and measure[1] in MEASURES and measure[2] in self.columns:
            return np.asarray(self._measures[self.columns.index(measure[2]), MEASURES.index(measure[1])])
        raise KeyError(
            f"`{name}` is not in this sweep. {suggestion(name, [*self.columns, *self.summary_names])}".strip()
        )

    @cached_property
    def r0(self) -> Array:
        return r0_values(*self._parameters)

    @property
    def ok(self) -> Array:
        """For each run, whether it reached the end."""
        return ~np.isin(np.arange(len(self)), list(self.failures))

    @property
    def summary_names(self) -> list[str]:
        return ["R0", *(f"{measure}({name})" for name in self.columns for measure in MEASURES)]

    def summary(self, name: str) -> Array:
        """One number for each run. Raises `SpecError` if there is no such summary."""
        if known_name(name, self.summary_names) not in self.summary_names:
            hint = suggestion(name, self.summary_names) or "Use R0, or with --until: peak(I), peak_time(I) or final(I)."
            raise error("unknown-name", f"there is no summary `{name}`", hint=hint)
        return self.r0 if name == "R0" else self[name]

    def bands(self, name: str) -> Array:
        """As (quantiles, points)."""
        if (name := known_name(name, self.columns)) not in self.columns:
            raise KeyError(f"`{name}` is not in this sweep. {suggestion(name, self.columns)}".strip())
        if self._bands is not None:
            return np.asarray(self._bands[self.columns.index(name)])
        kept = self[name][self.ok]
        return (
            np.quantile(kept, self.quantiles, axis=0)
            if len(kept)
            else np.full((len(self.quantiles), len(self.t)), np.nan)
        )

    @property
    def has_bands(self) -> bool:
        return self._bands is not None or self._trajectories is not None

    @property
    def shares_dates(self) -> bool:
        """Whether a time has a date, and the same one in every run."""
        origin = self.model.origin
        return origin is not None and names_in(origin.lead).isdisjoint(self._parameters[1])

    def table(self) -> Table:
        """What was kept, as a header and rows."""
        if self._bands is not None:
            header = ["t", *(f"q{100 * q:g}({name})" for name in self.columns for q in self.quantiles)]
            rows = (row.tolist() for row in np.column_stack([self.t, *self._bands.reshape(-1, len(self.t))]))
            return with_dates(header, rows, dates(self.model, self.t)) if self.shares_dates else (header, rows)
        if (kept := self._trajectories) is not None:
            header = [
                apart("run", [*self.values, *self.columns]),
                *(apart(name, self.columns) for name in self.values),
                "t",
                *self.columns,
            ]
            leads = ([run + 1, *(float(own[run]) for own in self.values.values())] for run in range(len(self)))
            rows = (
                [*lead, *row] for run, lead in enumerate(leads) for row in np.vstack([self.t, kept[:, run]]).T.tolist()
            )
            return (
                with_dates(header, rows, self._dates(), len(self.values) + 1) if self.model.origin else (header, rows)
            )
        return self._summary_table()

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .csv, or as .npz with one array for each name."""
        if check_suffix(Path(path), (".csv", ".npz")) == ".csv":
            write_csv(Path(path), *self.table())
            return
        with replacing(path) as file, zipfile.ZipFile(file, "w", allowZip64=True) as archive:
            for name, (_, array) in self._arrays().items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)

    def to_pandas(self) -> Any:
        """One row for each run: its values and its summaries."""
        columns = self._per_run()
        return optional("pandas").DataFrame(columns | {apart("failure", columns): self._reasons()})

    def to_xarray(self) -> Any:
        return optional("xarray").Dataset(self._arrays())

    @cached_property
    def _measures(self) -> Array:
        if self._summaries is not None or self._trajectories is None:
            return np.zeros((0, len(MEASURES), len(self))) if self._summaries is None else self._summaries
        return summarise(self._trajectories, self.t)

    def _dates(self) -> Iterator[str]:
        """Of each time in each run."""
        if self.shares_dates:
            return itertools.cycle(dates(self.model, self.t))
        runs = ({name: own[run] for name, own in self._parameters[1].items()} for run in range(len(self)))
        return (day for values in runs for day in dates(self.model, self.t, values))

    def _reasons(self) -> list[str]:
        return [self.failures.get(run, "") for run in range(len(self))]

    def _per_run(self) -> dict[str, Array]:
        names = {name if name not in self.columns else f"initial({name})": own for name, own in self.values.items()}
        return names | {apart(name, names): self.summary(name) for name in self.summary_names}

    def _summary_table(self) -> Table:
        columns = self._per_run()

        def rows() -> Iterator[list[Any]]:
            for start in range(0, len(self), 10_000):
                block = np.column_stack([own[start : start + 10_000] for own in columns.values()]).tolist()
                yield from ([*row, self.failures.get(run, "")] for run, row in enumerate(block, start))

        return [*columns, apart("failure", columns)], rows()

    def _arrays(self) -> dict[str, tuple[Sequence[str], Array]]:
        """Each with the names of its axes."""
        taken = [*self.columns, *self.values]
        run, t, quantile = (apart(name, taken) for name in ("run", "t", "quantile"))
        arrays: dict[str, tuple[Sequence[str], Array]] = {name: ([run], own) for name, own in self._per_run().items()}
        arrays |= {apart("ok", taken): ([run], self.ok), t: ([t], self.t)}
        if self._trajectories is not None:
            arrays |= {name: ([run, t], own) for name, own in zip(self.columns, self._trajectories, strict=True)}
        if self._bands is not None:
            arrays |= {
                f"bands({name})": ([quantile, t], own) for name, own in zip(self.columns, self._bands, strict=True)
            }
            arrays[quantile] = ([quantile], np.array(self.quantiles))
        return arrays
