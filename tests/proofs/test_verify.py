"""`verify` as a referee uses it, on JSON that may come from anyone."""

import json
import random

import pytest
from support import EXAMPLES, OPEN_SIR, ROOT, SEIR, SIS, dig, example, put, saved

import compartmental as cm


def failures(data, text=SEIR):
    """Among the released keys, since `theorems` repeats them."""
    return {name: why for name, why in cm.verify(cm.loads(text), data).failures.items() if "theorems" not in name}


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_bundled_analysis_is_confirmed(name):
    model = example(name)
    data = json.loads(json.dumps(cm.analyze(model).to_dict()))
    found = cm.verify(model, data)
    decided = json.dumps(data).count('"status": "proved"') + json.dumps(data).count('"status": "refuted"')
    assert not found.failures and len(found.confirmed.keys() - {"r0.expression"}) == decided


def test_the_command(cli, tmp_path):
    (tmp_path / "m.cmp").write_text(SEIR)
    assert cli("analyze", "m.cmp", "-o", "a.json")[0] == 0
    status, out, _ = cli("verify", "m.cmp", "a.json")
    assert status == 0 and "infected: E, I" in out and "25 confirmed, 0 failed" in out
    data = saved(SEIR)
    put(data, "endemic.global.certificate.weights.E", "2")
    (tmp_path / "a.json").write_text(json.dumps(data), "utf-16")  # as PowerShell redirects it
    status, out, _ = cli("verify", "m.cmp", "a.json")
    assert status == 1 and [line.split()[1] for line in out.splitlines() if "FAILS" in line] == ["endemic.global:"]
    assert list(json.loads(cli("verify", "m.cmp", "a.json", "--json")[1])["failures"]) == ["endemic.global"]


def test_it_searches_for_nothing(process, tmp_path):
    (tmp_path / "m.cmp").write_text(SEIR)
    (tmp_path / "a.json").write_text(json.dumps(saved(SEIR)))
    done = process("verify", "m.cmp", "a.json", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0 and b"compartmental.proofs.check" in done.stderr
    assert b"compartmental.analysis" not in done.stderr and b"compartmental.proofs.search" not in done.stderr


def test_a_stored_analysis_is_still_confirmed():
    folder = ROOT / "tests" / "proofs" / "stored"
    for spec in sorted(folder.glob("*.cmp")):
        found = cm.verify(cm.load(spec), spec.with_suffix(".json"))
        assert found.ok and len(found.confirmed) > 10
    assert len(list(folder.glob("*.cmp"))) == 2


def test_another_model_fails():
    assert "another equation for S" in failures(saved(SEIR), SEIR + "R -> S : gamma per capita")["endemic.global"]


def test_a_statement_may_not_say_more_than_its_certificate():
    data = saved(SIS)
    verdict = data["disease_free"]["local"]
    assert verdict["provisos"]
    verdict |= {"provisos": [], "statement": verdict["statement"].partition(" Conserved")[0]}
    data["well_posed"]["bounded"]["statement"] = "Solutions are bounded. No solution leaves the region S + I ≤ 10."
    assert set(failures(data, SIS)) == {"disease_free.local", "well_posed.bounded"}


def test_a_status_needs_its_own_certificate():
    text = SEIR + "R -> S : gamma per capita"
    data = saved(text)
    assert data["endemic"]["global"]["status"] == "undecided"
    for status, certificate in [("proved", {}), ("proved", data["threshold"]["certificate"]), ("Proved", {})]:
        data["endemic"]["global"] |= {"status": status, "certificate": certificate}
        assert list(failures(data, text)) == ["endemic.global"]


def test_a_wrong_r0_fails():
    data = saved(SEIR)
    data["r0"]["expression"] = data["definitions"]["R0"] = "Lambda*beta/(mu*k2)"
    assert "where R0 is 3.78788" in failures(data)["r0.expression"]  # 20*0.0005*0.2/(0.02*0.22*0.12)
    data = saved(SEIR)
    data["definitions"]["k1"] = "sigma"
    assert "r0.expression" in failures(data)


def test_an_analysis_without_certificates_is_told_to_run_again():
    data = saved(SEIR)
    del data["setting"]
    assert "run `analyze` again" in failures(data)["threshold"]


@pytest.mark.parametrize(
    "content", ["", "[1]", '{"schema": 1}', '{"schema": 2, "well_posed": {}}', '{"a": ', "[" * 10**5, "9" * 10**5]
)
def test_what_is_no_analysis_is_bad_input(cli, tmp_path, content):
    (tmp_path / "a.json").write_text(content)
    status, _, said = cli("verify", "example:seir", "a.json")
    assert status == 2 and "a.json" in said


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('pathlib').Path('made').touch()",
        "1\nparameter x = 2",
        "((mu + 1)^1000 + 1)^1000",
        "(mu + beta + gamma + sigma + Lambda)^900",
        "9^9^9^9",
        "(" * 5000 + "2" + ")" * 5000,
        "1 + " * 1_100_000 + "1",
        "1/0",
        "1 # and so on",
    ],
    ids=lambda own: own[:12],
)
def test_a_formula_is_neither_executed_nor_allowed_to_grow(tmp_path, monkeypatch, formula):
    monkeypatch.chdir(tmp_path)
    data = saved(SEIR)
    put(data, "endemic.global.certificate.charted.E", formula)
    assert list(failures(data)) == ["endemic.global"] and not list(tmp_path.iterdir())


def test_definitions_may_not_double_without_end():
    data = saved(SEIR)
    names = {"d0": "mu"} | {f"d{k}": f"d{k - 1}*(d{k - 1} + 1)" for k in range(1, 99)}
    put(data, "disease_free.global.certificate.definitions", names)
    assert "too large" in failures(data)["disease_free.global"]


def test_a_value_may_not_make_a_power_of_the_spec_huge():
    text = SEIR.replace("beta*S*I", "beta*2^p*S*I") + "parameter p = 1"
    data = saved(text)
    data["assuming"] = data["setting"]["assuming"] = {"p": "1e300"}
    assert "too large" in failures(data, text)["threshold"]


def test_what_r0_takes_for_granted_is_printed():
    text = SEIR.replace("beta*S*I", "beta*(1 + t)*S*I")
    found = cm.verify(cm.loads(text), saved(text))
    assert "frozen at t = 0" in found.confirmed["r0.expression"] and "frozen" in " ".join(found.setting)


def paths(data, prefix):
    yield prefix
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from paths(data[key], f"{prefix}.{key}")


@pytest.mark.parametrize("seed", range(4))
def test_any_value_in_any_place_gives_an_outcome(seed):
    text = OPEN_SIR + ("claim R0 == 2\nclaim endemic.S == 1" if seed % 2 else "I -> : 1")
    model, draws = cm.loads(text), random.Random(seed)
    keys = "setting equations definitions new_infections claims threshold assumptions".split()
    keys += ["well_posed.bounded", "r0.expression", "disease_free.global", "endemic.existence", "endemic.local"]
    places = [path for key in keys for path in paths(dig(saved(text), key), key)]
    junk = [None, True, -1, 10**30, 0.5, float("nan"), "", "S", "0", "x[1]", "S > 1", [], [[]], ["S"], {}, {"S": "S"}]
    outcomes = set()
    for place in draws.sample(places, 30):
        data = saved(text)
        put(data, place, draws.choice(junk))
        outcomes.add(cm.verify(model, data).ok)
    assert False in outcomes
