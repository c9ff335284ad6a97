"""Compiling does not hold up an interrupt, and stale machine code is never loaded."""

import os
import re
import signal
import subprocess
import sys

import pytest
from support import ROOT, wait_for

from compartmental.native import machine

# A compiler that never ends, so that waiting for it cannot pass.
STUCK = """import pathlib, threading
from compartmental.native import machine
machine._object_code = lambda *_, **__: (pathlib.Path("compiling").touch(), threading.Event().wait())
"""
CALLS = {
    "from compartmental.cli.app import main; main()": 130,
    "import compartmental as cm; cm.simulate_stochastic(cm.loads('compartment A = 1\\nA -> : A'), 1)": -signal.SIGINT,
}


@pytest.mark.skipif(os.name == "nt", reason="signals differ")
@pytest.mark.parametrize("call", CALLS, ids=["command", "script"])
def test_an_interrupt_does_not_wait_for_the_compiler(tmp_path, call):
    with subprocess.Popen(
        [sys.executable, "-c", STUCK + call, "sweep", "example:sir", "--vary", "beta=0.1:0.5", "--until", "9"],
        cwd=tmp_path,
        env=os.environ | {"COMPARTMENTAL_CACHE": str(tmp_path / "cache")},
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as child:
        try:
            wait_for((tmp_path / "compiling").exists)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == CALLS[call]
        finally:
            child.kill()


def test_a_change_to_anything_that_a_kernel_imports_makes_a_new_entry():
    package = ROOT / "compartmental"
    hashed = {path for pattern in machine.SOURCES for path in package.glob(pattern)}
    for kernel in [*package.glob("*/kernels/*.py"), package / "native" / "runtime.py", package / "native" / "lanes.py"]:
        for name in re.findall(r"^from compartmental\.([\w.]+) import", kernel.read_text("utf-8"), re.M):
            module = package.joinpath(*name.split("."))
            assert module.is_dir() or module.with_suffix(".py") in hashed or name == "model.evaluate", name  # a type
