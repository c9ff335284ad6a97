"""Events that fire together, into SBML and out of it. Each value is found by hand, and libRoadRunner must agree."""

import random

import pytest
from sbml_files import assert_valid, document, event, in_roadrunner, mathml, species

import compartmental as cm


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "model.xml").write_text(text, "utf-8")
        return cm.load(tmp_path / "model.xml")

    return read


def ranked(priority, trigger, variable, value, **options):
    return event(trigger, variable, value, f"<priority>{mathml(str(priority))}</priority>", **options)


def with_events(*events, size=1):
    """A starts at 10, B and C at 0, and k is 1."""
    amounts = [species("A", 10), species("B", 0), species("C", 0)]
    return document(
        size=size, Species=amounts, Parameters=['<parameter id="k" value="1" constant="false"/>'], Events=events
    )


def final(model, names="ABC", until=2.5):
    run = cm.simulate(model, until, points=2)
    return [run[name][-1] for name in names]


LATE, BRIEF, OPEN = {"early": "false"}, {"persistent": "false"}, {"initial": "false"}
IMPORTS = {
    "values at trigger time": ([ranked(2, "time >= k", "A", "A/2"), ranked(1, "time >= 1", "B", "A")], [5, 10, 0]),
    "values at firing time": ([ranked(1, "time >= 1", "B", "A", **LATE), ranked(2, "time >= k", "A", "A/2")], [5, 5, 0]),
    "the last write stays": ([ranked(3, "time >= 1", "B", "1"), ranked(2, "time >= k", "B", "2"), ranked(1, "time >= 1", "B", "3")], [10, 3, 0]),
    "a cascade jumps the queue": ([ranked(2, "time >= 1", "A", "1"), ranked(1, "time >= 1", "B", "2*B", **LATE), ranked(3, "A < 5", "B", "B + 3")], [1, 6, 0]),
    "a cascade keeps its values": ([ranked(3, "time >= 1", "A", "1"), ranked(2, "time >= 1", "B", "7"), ranked(1, "A < 5", "C", "A + B")], [1, 7, 1]),
    "true only between two events": ([ranked(3, "time >= 1", "A", "1"), ranked(2, "time >= 1", "A", "9"), ranked(1, "A < 5", "C", "4")], [9, 0, 4]),
    "cancelled": ([ranked(2, "time >= 1", "A", "1"), ranked(1, "time >= 1 && A > 5", "B", "4", **BRIEF)], [1, 0, 0]),
    "persistent": ([ranked(2, "time >= 1", "A", "1"), ranked(1, "time >= 1 && A > 5", "B", "4")], [1, 4, 0]),
    "together at the start": ([ranked(2, "A > 5", "A", "1", **OPEN), ranked(1, "A > 6", "B", "A", **OPEN), ranked(0, "B > 5", "C", "C + 1", **OPEN)], [1, 10, 1]),
}  # fmt: skip


@pytest.mark.parametrize("kind", IMPORTS)
def test_import(load, kind):
    events, expected = IMPORTS[kind]
    text = with_events(*events)
    for model in (load(text), cm.loads(cm.dumps(load(text)))):
        assert final(model) == pytest.approx(expected)
    assert in_roadrunner(text, 2.5, list("ABC")) == pytest.approx(expected)


def test_the_queue_serves_sweeps_and_stochastic_runs(load):
    model = load(with_events(*IMPORTS["values at trigger time"][0]))
    assert cm.sweep(model, {"k": [0.5, 1, 1.5]}, 2, points=2)["B"][:, -1] == pytest.approx([5, 10, 10])
    assert cm.simulate_stochastic(model, 2, points=2, runs=2)["B"][:, -1].tolist() == [10, 10]


def test_a_kept_concentration_is_one_in_the_size_at_firing(load):
    text = with_events(ranked(2, "time >= 1", "c", "4"), ranked(1, "time >= 1", "B", "A"), size=2)
    assert final(load(text)) == pytest.approx([10, 10 / 2 * 4, 0])


def test_events_that_leave_one_another_alone_need_no_queue(load):
    model = load(with_events(event("time >= 1", "A", "A/2"), event("time >= 2", "B", "A"), event("C > 1", "k", "0")))
    assert model.parameter_names == ("k",) and [own.time for own in model.events] == [1, 2, None]
    assert not model.warnings


def test_an_order_that_sbml_leaves_open_is_reported(load):
    model = load(with_events(event("time >= 1", "B", "1"), event("time >= 1", "B", "2")))
    assert final(model) == [10, 2, 0] and "no order for events `event1` and `event2`" in model.warnings[0].message


def test_what_the_queue_cannot_hold_is_refused_by_name(load):
    flicker = [ranked(5 - k, "time >= 1", "A", value) for k, value in enumerate("192")]
    with pytest.raises(cm.SpecError, match=r"event `event4` .* trigger it again"):
        load(with_events(*flicker, ranked(0, "A < 5", "B", "A")))
    with pytest.raises(cm.SpecError, match="priority that is not a number"):
        load(with_events(ranked("A", "time >= 1", "B", "1")))


START = "compartment A = 10, B, C\nparameter k = 10\n"
EXPORTS = {
    "every, from before the start": ("every 10 from -25: B = B + 1, C = C + t", [10, 3, 45]),
    "the same by parameters": ("every k from -2.5*k: B = B + 1, k = 1\nevery k from -2*k: C = C + 1", [10, 3, 3]),
    "at, before the start": ("at -1: B = 1\nat -k: C = 1\nat 0: A = 3", [3, 0, 0]),
    "a when among ats": ("at 5: B = 1\nwhen t >= 5: B = 10*B\nat 5: B = B + 2", [10, 30, 0]),
    "a when that an at sets off": ("at 5: A = 1\nwhen A < 5: B = 10*B\nat 5: B = B + 2", [1, 20, 0]),
    "true only between two ats": ("at 5: A = 1\nwhen A < 5: B = 1\nat 5: A = 9", [9, 0, 0]),
    "false only between two ats": ("at 5: A = 1\nwhen A > 5: B = 1\nat 5: A = 9", [9, 0, 0]),
    "rounds": ("when A < 5: B = 10*B\nwhen t >= 5: A = 1\nwhen t >= 5: B = B + 2", [1, 20, 0]),
    "a crossing": ("A -> : 1\nwhen A < 4: B = t, C = C + 1\nat 20: A = 10", [2, 26, 2]),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_export(load, kind):
    events, expected = EXPORTS[kind]
    model = cm.loads(START + events)
    text = cm.to_sbml(model)
    assert_valid(text)
    assert final(model, until=28) == pytest.approx(expected)
    assert final(load(text), until=28) == pytest.approx(expected)
    assert in_roadrunner(text, 28, list("ABC")) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_random_events_run_as_in_roadrunner(load, seed):
    """No event sets off an earlier one, so the cascades end."""
    pick, events = random.Random(seed).choice, []
    for priority, written in zip(random.Random(seed).sample(range(9), 4), "ABBC", strict=True):
        watched = [f"{name} {pick('<>')} {pick(range(9))}.3" for name in "ABC" if name < written]
        options = {key: pick(["true", "false"]) for key in ("initial", "persistent", "early")}
        trigger, value = pick(["time >= 1", "time >= k", *watched]), f"{pick('ABC')} - {pick(range(-4, 9))}"
        options |= LATE if written == "C" and "B" in trigger else {}
        events.append(ranked(priority, trigger, written, value, **options))
    text = with_events(*events)
    model = load(text)
    assert final(model) == pytest.approx(in_roadrunner(text, 2.5, list("ABC")))
    assert final(model) == pytest.approx(in_roadrunner(cm.to_sbml(model), 2.5, list("ABC")))
