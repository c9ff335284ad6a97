"""Commands whose right results were worked out without the product. Each `.json` says why."""

import csv
import json
import re
import shlex

import pytest
from support import ROOT

SPECS = sorted(path for path in (ROOT / "tests" / "runs").rglob("*") if path.suffix in (".cmp", ".xml"))


def matches(found, wanted):
    if isinstance(wanted, bool) or not isinstance(wanted, int | float | dict):
        return found == wanted
    if not isinstance(wanted, dict):
        return found == pytest.approx(wanted, rel=1e-3, abs=1e-9)
    if "near" in wanted:
        return found == pytest.approx(wanted["near"], rel=wanted.get("rel", 0), abs=wanted.get("abs", 0))
    if "not" in wanted:
        return not matches(found, wanted["not"])
    if "has" in wanted:
        return bool(re.search(wanted["has"], json.dumps(found, ensure_ascii=False)))
    return set(found) == set(wanted["set"])


def in_json(text, path):
    part = json.loads(text)
    for step in path.split("."):
        part = part and part[int(step) if isinstance(part, list) else step]
    return part


def in_csv(text, place):
    column, time = place.rsplit("@", 1)
    (row,) = (row for row in csv.DictReader(text.splitlines()) if float(row["t"]) == pytest.approx(float(time)))
    return float(row[column])


def differences(wanted, status, printed, said):
    if status != wanted.get("status", 0):
        return [f"status {status}: {said}"]
    found = {path: in_json(printed, path) for path in wanted.get("json", {})}
    found |= {place: in_csv(printed, place) for place in wanted.get("csv", {})}
    right = wanted.get("json", {}) | wanted.get("csv", {})
    wrong = [(key, found[key], value) for key, value in right.items() if not matches(found[key], value)]
    both, said = " ".join((printed + said).split()), " ".join(said.split())
    for key, text, is_wanted in (("says", both, True), ("never_says", both, False), ("warns", said, True)):
        if key in wanted and bool(re.search(wanted[key], text)) != is_wanted:
            wrong.append((key, wanted[key]))
    return wrong


@pytest.mark.parametrize("path", SPECS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_run(path, cli):
    for run in json.loads(path.with_suffix(".json").read_text("utf-8"))["runs"]:
        command, *options = shlex.split(run["args"])
        result = cli(command, path, *options)
        wrong = differences(run, *result)
        assert not wrong or ("or" in run and not differences(run["or"], *result)), wrong
