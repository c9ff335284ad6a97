"""Warnings of what runs, and may not be what was meant."""

import numpy as np
import pytest
from support import SIR

import compartmental as cm


@pytest.mark.parametrize(
    ("more", "codes"),
    [
        ("compartment V = 5 - 10", ["negative-start"]),
        ("when S > 5: beta = 0", ["true-at-start"]),
        ("when I > 50: beta = 0", []),
        ("at 1: I = 0\nat 1: R = R + I", ["event-order"]),
        ("every 2 from 1: I = 0\nevery 3 from 0: R = R + I", ["event-order"]),
        ("every 2 from 1: I = 0\nevery 2 from 0: R = R + I", []),
        ("at 1: R = R + I\nat 1: I = 0", []),
    ],
)
def test_traps(more, codes):
    model = cm.loads(SIR + more)
    assert [
        own.code for own in model.warnings if own.code in ("negative-start", "true-at-start", "event-order")
    ] == codes


def test_a_trap_is_judged_at_the_values_of_the_run():
    model = cm.loads(SIR + "when I > 50: beta = 0").with_values({"I": 60})
    run = cm.simulate(model, 1)
    assert [own.code for own in run.warnings] == ["true-at-start"] and np.diff(run["S"]).max() < 0
