"""Specs whose answers were computed independently, with sympy and scipy, and checked against their papers."""

import json

import numpy as np
import pytest
from support import CASES, module

import compartmental as cm

SPECS = sorted(CASES.glob("*/*.cmp"))


def with_key(key):
    chosen = [path for path in SPECS if key in json.loads(path.with_suffix(".json").read_text("utf-8"))]
    return pytest.mark.parametrize("path", chosen, ids=lambda path: f"{path.parent.name}/{path.stem}")


def expected(path):
    return json.loads(path.with_suffix(".json").read_text("utf-8"))


def evaluate(path, formulas, definitions, parameters):
    """By pasting them into the spec, which the JSON promises to allow."""
    text = path.read_text("utf-8")
    text += "".join(f"let {name} = {value}\n" for name, value in definitions.items())
    text += "".join(f"output pasted{i} = {value}\n" for i, value in enumerate(formulas))
    code = module(cm.loads(text).with_values(parameters))
    return code.outputs(0.0, code.initial_state())


def agrees(state, wanted):
    return all(
        state.get(k, 0) == pytest.approx(v, rel=1e-6, abs=1e-10 * max(wanted.values())) for k, v in wanted.items()
    )


@with_key("r0")
def test_analysis(path):
    want, report = expected(path), cm.analyze(cm.load(path)).to_dict()
    json.dumps(report, allow_nan=False)
    assert report["r0"]["value"] == (want["r0"] and pytest.approx(want["r0"], rel=1e-7))
    assert {w["code"] for w in report["warnings"]} == set(want.get("warnings", []))
    if want["r0"] is None:
        return
    for at in want.get("r0_formula", []):
        assert evaluate(path, [report["r0"]["expression"]], report["definitions"], at["parameters"]) == pytest.approx(
            [at["value"]]
        )
    assert agrees(report["disease_free"]["value"], want["disease_free"])
    assert report["disease_free"]["stable"] is want["disease_free_stable"]
    points = report["endemic"]["points"]
    assert report["endemic"]["complete"] and len(points) == len(want["endemic"])
    assert all(
        any(agrees(p["value"], w["value"]) and p["stable"] is w["stable"] for p in points) for w in want["endemic"]
    )
    if at := want.get("endemic_formula"):
        formulas = report["endemic"]["expression"]
        assert agrees(
            dict(
                zip(formulas, evaluate(path, formulas.values(), report["definitions"], at["parameters"]), strict=True)
            ),
            at["value"],
        )
    statuses = {f"{a}.{b}": report[a][b]["status"] for a in ("disease_free", "endemic") for b in ("local", "global")}
    assert all(statuses[name] == "proved" for name in want.get("proved", []))
    assert all(statuses[name] != "proved" for name in want.get("never_proved", []))
    assert report["bifurcation"]["direction"] == want.get("bifurcation", report["bifurcation"]["direction"])
    assert {name: report["sensitivity"][name] for name in want["sensitivity"]} == pytest.approx(
        want["sensitivity"], abs=1e-4
    )


@with_key("trajectory")
def test_trajectory(path):
    want = expected(path)["trajectory"]
    run = cm.simulate(cm.load(path), want["until"], points=11, rtol=1e-10, atol=1e-14)
    for name, numbers in want["values"].items():
        assert run[name] == pytest.approx(numbers, abs=1e-5 * np.abs(numbers).max())


@with_key("rhs_at_start")
def test_generated_code_broadcasts(path):
    code = module(cm.load(path))
    y, p = code.initial_state(), code.parameters()
    many_y, many_p = np.tile(y[:, None, None], (1, 2, 3)), np.tile(p[:, None], (1, 3))
    for name in ("rhs", "jacobian"):
        one = np.array(expected(path)[f"{name}_at_start"])
        for arguments, batch in (
            ((y,), ()),
            ((list(y), p), ()),
            ((many_y,), (2, 3)),
            ((many_y, many_p), (2, 3)),
            ((y, many_p), (3,)),
        ):
            wanted = np.broadcast_to(one.reshape(one.shape + (1,) * len(batch)), one.shape + batch)
            np.testing.assert_allclose(
                getattr(code, name)(0.0, *arguments), wanted, 1e-9, 1e-12 * np.abs(one).max(), strict=True
            )


@with_key("error")
def test_error(path):
    want = expected(path)["error"]
    with pytest.raises(cm.SpecError) as caught:
        cm.load(path)
    assert any(found.code == want["code"] and found.line in want["lines"] for found in caught.value.diagnostics)


@with_key("claims")
def test_claims(path):
    assert [verdict.status for verdict in cm.analyze(cm.load(path)).claims] == expected(path)["claims"]


@with_key("warnings")
def test_warnings(path):
    assert {warning.code for warning in cm.analyze(cm.load(path)).warnings} == set(expected(path)["warnings"])
