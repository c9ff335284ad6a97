"""Sweeps at scale: two workers, a million runs, and the wait for compilation."""

import os
import tempfile
from functools import partial

import specs
from measure import best, header, peak_megabytes, python, row

import compartmental as cm

_RANGES = {"beta": (0.6, 1.2), "gamma": (0.25, 0.47), "lambda": (0.2, 0.4), "delta": (0.14, 0.26)}
_SWEEP = """import compartmental as cm, specs
runs = cm.sweep(cm.loads({}), cm.design({}, {}, method="random", seed=0), 100, keep="summaries")
assert runs["R0"].shape == runs["peak(I)"].shape and not runs.failures"""


def main() -> None:
    header("measure", "value")
    run = partial(cm.sweep, cm.loads(specs.SITA), cm.design(_RANGES, 100_000, seed=0), 100, atol=1e-8)
    one, two = best({str(count): partial(run, workers=count) for count in (1, 2)}, 9).values()
    row("two workers against one, 100,000 trajectories", f"{one / two:.2f}×")
    million = _SWEEP.format("specs.SITA", _RANGES, 10**6)
    row("a million runs with summaries", f"{peak_megabytes(million):.0f} MB")
    with tempfile.TemporaryDirectory() as folder:
        for label, spec in (
            ("first sweep on a machine", "specs.SITA"),
            ("first sweep of another model", "specs.SITA.replace('S*I/N', 'S*(I + T)/N')"),
            ("a later sweep, from the cache", "specs.SITA"),
        ):
            fresh = partial(
                python, "-c", _SWEEP.format(spec, _RANGES, 32), env=os.environ | {"COMPARTMENTAL_CACHE": folder}
            )
            row(f"{label}, start-up included", f"{best({'': fresh}, 1)['']:.1f} s")


if __name__ == "__main__":
    main()
