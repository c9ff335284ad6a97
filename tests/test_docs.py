"""The manual's examples run, and what it copies from the code is current."""

import re
import shlex
import sys

import pytest
from support import ROOT

import compartmental as cm
from compartmental import limits
from compartmental.diagnostics import CATALOGUE
from compartmental.model.functions import FUNCTIONS
from compartmental.model.printing import RESERVED

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(cmp|csv|sh|python|text)\n(.*?)^```", re.S | re.M)  # `bash` marks what a test cannot run


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


@pytest.mark.parametrize("path", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda path: path.stem)
def test_examples_run_and_print_what_is_shown(path, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    printed = ""
    for kind, text in BLOCK.findall(path.read_text("utf-8")):
        if kind in ("cmp", "csv"):
            name, _, rest = text.partition("\n")
            (tmp_path / name[2:]).write_text(rest, "utf-8")
            assert kind == "csv" or not cm.simulate(cm.load(tmp_path / name[2:]), 400).warnings
        elif kind == "sh":
            for line in text.splitlines():
                status, printed, said = cli(*shlex.split(line, comments=True)[1:])
                assert status == line.endswith("# exit status 1"), said
        elif kind == "text":
            assert text in printed
        else:
            exec(text, {})


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    text = path.read_text("utf-8")
    assert text.startswith("# ")
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
        target = path.parent / file if file else path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings]


def test_every_diagnostic_is_in_the_manual():
    rows = [line for line in page("diagnostics").splitlines() if line.startswith("| `")]
    assert sorted(rows) == sorted(f"| `{code}` | {kind.meaning} | {kind.hint} |" for code, kind in CATALOGUE.items())


def test_the_stated_limits_are_those_in_force():
    stated = [int(number.replace(",", "")) for number in re.findall(r"\| ([\d,]+) \|", page("limits"))]
    assert stated == [value for name, value in vars(limits).items() if name.isupper()]


def test_every_name_is_documented():
    assert all(f"`{word}`" in page("language") for word in RESERVED)
    assert set(FUNCTIONS) <= set(re.search(r"Functions: `(.*)`", page("language"))[1].split())
    assert all(re.search(rf"`{name}\b", page("api")) for name in cm.__all__)


def test_ci_runs_the_readmes_test_command():
    (command,) = [line for line in PAGES[0].read_text("utf-8").splitlines() if "bin/pytest" in line]
    assert command in (ROOT / ".ci" / "run").read_text()
