import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from compartmental.cli.app import run

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=200, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Parallel test workers share one cache of compiled code, and leave the user's alone."""
    base = tmp_path_factory.getbasetemp()
    os.environ.setdefault(
        "COMPARTMENTAL_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
    )


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, its output and its diagnostics."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COMPARTMENTAL_DEBUG", "1")

    def call(*words):
        status = run([str(word) for word in words])
        return (status, *capsys.readouterr())

    return call


@pytest.fixture
def process(tmp_path):
    """The same, in a process of its own."""

    def call(*words, env=None, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": tmp_path, "timeout": 120} | options
        return subprocess.run(
            [sys.executable, "-m", "compartmental", *map(str, words)], env=os.environ | (env or {}), **options
        )

    return call
