import math

import numpy as np
import pytest

import compartmental as cm

DECAY = "compartment X = 100, Y\nparameter k = 0.1\nX -> : k per capita\n"
# Each has a closed form for one column at the last time.
TIMED = {
    "events use the state before": (DECAY + "at 20: k = k/2, X = X/2, Y = Y + X/2", 40, "X", 50 * math.exp(-3)),
    "output after its event": (DECAY + "every 30 from 35: Y = Y + 1", 95, "Y", 3),
    "event at the start": (DECAY + "at 0: X = 1", 10, "X", math.exp(-1)),
    "events in order": (DECAY + "at 1: Y = 2\nat 1: Y = Y^3", 2, "Y", 8),
    "when fires each time": (DECAY + "when X < 50: X = 100, Y = Y + t", 22, "Y", 60 * math.log(2)),
    "true at the start": (DECAY + "when X > 1: Y = 1", 5, "Y", 0),
    "one sets off another": (DECAY + "when X < 50: k = 0\nwhen k < 0.01: Y = X", 50, "Y", 50),
    "window in time": (DECAY + "when t > 700 and t < 700.01: Y = 1", 3650, "Y", 1),
    "one-day pulse": (DECAY + "-> Y : 1 if t >= 1234 and t < 1235 else 0", 3650, "Y", 1),
    "yearly pulse": (DECAY + "let day = mod(t, 365)\n-> Y : 1 if day > 100 and day < 100.5 else 0", 3650, "Y", 5),
    "crest of a wave": (DECAY + "-> Y : 1 if sin(t/100) > 0.9999 else 0", 3000, "Y", 1000 * math.acos(0.9999)),
    "smooth pulse": (DECAY + "-> Y : exp(-(t - 1234)^2)", 3650, "Y", math.sqrt(math.pi)),
    "pulse moved by an event": (
        DECAY + "parameter a = 9999\nat 5: a = 800\n-> Y : 1 if t > a and t < a + 1 else 0",
        3650,
        "Y",
        1,
    ),
    "spike in a table": (DECAY + "input u = [[900, 0], [901, 2], [902, 0]] linear\n-> Y : u", 3650, "Y", 2),
    "cumulative": (
        DECAY + "X -> Y : k per capita as move\noutput a = cumulative(move)\noutput b = a + cumulative(t)",
        10,
        "b",
        100 - 50 * math.exp(-2),
    ),
    "stiff": (
        "compartment X = 1, Y\nparameter k = 1\nX' = -1e7*k*(X - cos(t)) - sin(t)\nY' = X",
        10,
        "Y",
        math.sin(10),
    ),
}


@pytest.mark.parametrize("kind", TIMED)
def test_simulate(kind):
    text, until, name, expected = TIMED[kind]
    assert cm.simulate(cm.loads(text), until, points=3)[name][-1] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", TIMED)
def test_sweep(kind):
    text, until, name, expected = TIMED[kind]
    model = cm.loads(text)
    runs = cm.sweep(model, {"k": [0.3, float(model.parameters[0].values[0]), 0.2]}, until, points=3)
    assert runs[name][1, -1] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["bdf", "radau", "rk45", "dop853", "rk4"])
def test_each_method(method):
    run = cm.simulate(cm.loads(DECAY + "at 10: X = 100"), 20, points=41, method=method)
    assert run["X"] == pytest.approx(100 * np.exp(-0.1 * np.where(run.t < 10, run.t, run.t - 10)), rel=1e-6)


def test_rk4_has_order_four():
    model = cm.loads("compartment x = 0.1\n-> x : x*(1 - x)")
    first, second = (
        cm.simulate(model, 4, points=2, method="rk4", step=h)["x"][-1] - 1 / (1 + 9 * math.exp(-4)) for h in (0.1, 0.05)
    )
    assert math.log2(first / second) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [("-> Y : 1 + Y^2", "Y blows up at t = 1.570"), ("-> Y : 1/(X - 100)", "Y .* undefined at t = 0")],
)
def test_a_failure_names_the_compartment_and_the_time(line, message):
    with pytest.raises(cm.ComputationError, match=message):
        cm.simulate(cm.loads(DECAY + line), 5)


def test_going_negative_is_reported_with_its_time():
    (warning,) = cm.simulate(cm.loads("compartment X = 3\nX -> : 2"), 5).warnings
    assert warning.code == "negative-state" and warning.message.startswith("X goes below zero at t = 1.5")


def test_events_without_end_are_stopped():
    with pytest.raises(cm.ComputationError, match="without end"):
        cm.simulate(cm.loads(DECAY + "at 1: Y = 2\nwhen Y > 1: Y = -1\nwhen Y < 0: Y = 2"), 5)
