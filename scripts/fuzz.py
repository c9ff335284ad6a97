"""Fuzzes the spec parser or the table reader with atheris. Every input must give a result or a `SpecError`.

Usage: python scripts/fuzz.py spec|table [SECONDS]
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["compartmental"]):
    from compartmental.diagnostics import SpecError
    from compartmental.files import series, tables
    from compartmental.language.write import dumps
    from compartmental.loading import load, loads

ROOT = Path(__file__).parent.parent
AGES = ("age", ("0-4", "5-19", "20-64", "65+"))


def read_spec(path: Path) -> None:
    try:
        model = load(path)
    except SpecError as found:
        str(found)
    else:
        loads(dumps(model))


def read_table(path: Path) -> None:
    for read, *arguments in (
        (tables.read_labels, "age"),
        (tables.read_array, [AGES], "population"),
        (tables.read_array, [AGES, AGES], "C"),
        (series.read_series, "rain"),
        (tables.read_columns,),
    ):
        with contextlib.suppress(SpecError):
            read(path, *arguments)


def main(kind: str, seconds: str = "600") -> None:
    read, suffix = {"spec": (read_spec, ".cmp"), "table": (read_table, ".csv")}[kind]
    folder = Path(tempfile.mkdtemp(prefix="fuzz-"))
    (corpus := folder / "corpus").mkdir()
    for seed in (*ROOT.glob(f"model_specs/*{suffix}"), *ROOT.glob(f"tests/cases/*/*{suffix}")):
        shutil.copy(seed, corpus)

    def attempt(data: bytes) -> None:
        (path := folder / f"input{suffix}").write_bytes(data)
        read(path)

    options = [f"-max_total_time={seconds}", "-max_len=2000", "-timeout=20", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], str(corpus), *options], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
