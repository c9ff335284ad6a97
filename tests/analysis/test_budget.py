"""The budget limits formulas and proofs, and changes no number."""

import itertools
import math
import threading
import time

import pytest
from support import OPEN_SIR, SIS, analyze, said

import compartmental as cm


def test_a_spent_budget_still_gives_the_numbers_also_in_a_thread():
    reports = []
    thread = threading.Thread(target=lambda: reports.append(cm.analyze(cm.loads(OPEN_SIR), budget=1e-9).to_dict()))
    thread.start()
    thread.join()
    (report,) = reports
    assert report["r0"]["value"] == pytest.approx(0.5 / 0.12) and report["r0"]["expression"] is None
    assert report["endemic"]["points"][0]["value"]["S"] == pytest.approx(240) and not report["endemic"]["complete"]
    assert report["endemic"]["local"]["status"] == "undecided" and "time budget" in report["endemic"]["local"]["reason"]


def test_a_busy_machine_changes_nothing(monkeypatch):
    expected, ticks = analyze(OPEN_SIR).to_dict(), itertools.count(step=60)
    for clock in ("time", "monotonic", "perf_counter", "process_time"):
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    found = []
    thread = threading.Thread(target=lambda: found.append(analyze(OPEN_SIR).to_dict()))
    thread.start()
    thread.join()
    assert found == [expected]


@pytest.mark.parametrize("budget", [1e-9, 0.003, 0.02])
def test_the_numbers_need_no_budget(budget):
    result = analyze(OPEN_SIR, budget=budget)
    report = result.to_dict()
    assert report["critical_values"]["mu"]["value"] == pytest.approx((math.sqrt(0.05) - 0.1) / 2)
    assert (report["sensitivity"]["gamma"], report["control"]["herd_immunity"]) == pytest.approx((-5 / 6, 0.76))
    assert report["bifurcation"]["direction"] == "forward" and "R0" in said(result)


@pytest.mark.parametrize("budget", [1e-6, 1e-4, 1e-3])
def test_a_tiny_budget_changes_no_number(budget):
    result = analyze(SIS.replace("b*S*I", "2000*b*S*I/(S + I)"), budget=budget).to_dict()
    assert result["r0"]["value"] == pytest.approx(3)
    assert result["endemic"]["points"][0]["value"]["S"] == pytest.approx(1000 / 3)
