"""Timing that suits a noisy machine: rivals take turns, and each keeps its best round."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
_PEAK = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"


def best(rivals: Mapping[str, Callable[[], Any]], rounds: int = 5, calls: int = 1) -> dict[str, float]:
    """Seconds for one call of each."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, call in rivals.items():
            start = time.perf_counter()
            for _ in range(calls):
                call()
            times[name].append((time.perf_counter() - start) / calls)
    return {name: min(own) for name, own in times.items()}


def python(*arguments: str, env: Mapping[str, str] | None = None) -> str:
    """What a fresh interpreter prints."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=HERE, env=env).stdout


def import_sympy() -> None:
    """The yardstick for whole commands."""
    python("-c", "import sympy")


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh interpreter that runs this code. Linux only."""
    return int(python("-c", code + _PEAK).split()[-1]) / 1000


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
