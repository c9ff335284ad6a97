"""A parameter set from a wanted R0, the distribution of cases, and warnings of traps."""

import numpy as np
import pytest
from support import SIR

import compartmental as cm

GROUPS = """index g = a, b
parameter C[g, g] = [[3, 1], [2, 2]], N[g] = [100, 300], q = 0.1, gamma = 0.5
compartment S[k] = N[k] - 1 for k in g
compartment I[g] = 1, R[g]
S[k] -> I[k] : q*sum(C[k, j]*I[j]/N[j] for j in g) per capita for k in g
I[k] -> R[k] : gamma per capita for k in g
"""


@pytest.mark.parametrize(("name", "value"), [("q", 0.25), ("gamma", 0.2)])
def test_a_parameter_from_r0(name, value):
    # C has the eigenvalues 4 and 1, so R0 = 4q/gamma.
    assert float(cm.with_r0(cm.loads(GROUPS), 2, name).families[name].values[0]) == pytest.approx(value, rel=1e-9)


def test_an_r0_that_cannot_be_reached_is_refused():
    with pytest.raises(cm.SpecError, match="no value of `w`"):
        cm.with_r0(cm.loads(SIR + "parameter w = 0.1\nR -> S : w per capita"), 2, "w")


def test_cases_are_distributed_as_the_dominant_eigenvector():
    # C takes (1, 1) to (4, 4), so each group is infected in proportion to its size.
    analysis = cm.analyze(cm.loads(GROUPS))
    assert analysis.to_dict()["case_distribution"] == pytest.approx({"I[a]": 0.25, "I[b]": 0.75})
    assert "dominant eigenvector" in cm.render(analysis)


def test_equal_groups_that_never_meet_have_no_one_distribution():
    assert cm.analyze(cm.loads(GROUPS).with_values({"C[a,b]": 0, "C[b,a]": 0, "C[b,b]": 3})).case_distribution is None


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
