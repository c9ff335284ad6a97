"""What a report says."""

from support import OPEN, analyze, example, said

import compartmental as cm


def test_invented_names_avoid_the_specs():
    text = OPEN + "compartment V\nparameter a = 1, a1 = 1, c0 = 1, S_star = 1, F = 1\nS -> I : a*a1*c0*S_star*F*b*S*I\nS -> V : m*S\nV -> : m*V"  # fmt: skip
    report = said(analyze(text))
    assert all(name in report for name in ("a_CS =", "b_CS =", "V_mat =", "F_mat =", "S_star_ =", "z^2 + p1*z + p2"))


def test_the_terminal_report_opens_with_the_answer():
    lines = [line.strip() for line in cm.render(cm.analyze(example("sir"))).splitlines() if line.strip("-= ")]
    assert lines[1:3] == ["Answer", "R0 = beta/gamma = 3"]
