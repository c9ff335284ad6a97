"""Diagrams and figures."""

import pytest
from support import SIR, example

import compartmental as cm


@pytest.mark.parametrize(
    ("suffix", "mark"),
    [("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"rankdir=LR"), ("mmd", b"c0 ==>")],
)
def test_diagram_formats(suffix, mark, tmp_path):
    cm.diagram(cm.loads(SIR)).save(tmp_path / f"flows.{suffix}")
    assert mark in (tmp_path / f"flows.{suffix}").read_bytes()


def test_the_diagram_marks_infection():
    drawing = cm.diagram(example("seir"))
    assert drawing.infected == {1, 2} and [(a.source, a.target) for a in drawing.arrows if a.new] == [(0, 1)]


def test_plots_show_the_results():
    run = cm.simulate(example("seir"), 50)
    (axes,) = cm.plot(run, show=["I"]).axes
    assert axes.get_xlabel() == "time (days)" and axes.lines[0].get_ydata() == pytest.approx(run["I"])
    marked = [line.get_xydata().tolist() for line in cm.plot(run, show=["S", "I"], phase=True).axes[0].lines[1:]]
    assert marked[0][0][0] == pytest.approx(264) and marked[1] == [[1000, 0]]
    lines = cm.plot(cm.bifurcation(example("sirs_vaccination"), "sigma", 0.05, 0.15, points=9)).axes[0].lines
    assert [line.get_linestyle() for line in lines[:4]] == ["-", "--", "--", "-"]
    contour = (
        cm.plot(cm.sweep(example("sir"), cm.design({"beta": (0.1, 0.5), "gamma": (0.1, 0.5)}, 30, method="grid")))
        .axes[0]
        .collections[-1]
    )
    x, y = contour.get_paths()[0].vertices.T
    assert x == pytest.approx(y, rel=0.01)
