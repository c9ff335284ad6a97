"""The recipes in the generated C file's opening comment, run for real under R's deSolve and under CVODE."""

import functools
import math
import re
import shlex
import shutil
import subprocess
import textwrap

import numpy as np
import pytest
from support import ROOT, SIR, CModel, example, module

import compartmental as cm


def recipes(source):
    """The R script, the command that builds the C program, and that program."""
    header = re.sub(r"(?m)^ \*( |$)", "", source[: source.index(" */\n")])
    script, command, program = re.search(r"(?s)in R:\n\n(.*?\n)\nWith SUNDIALS.*?`(.*?)`:\n\n(.*)", header).groups()
    return textwrap.dedent(script), command, textwrap.dedent(program)


@functools.cache
def succeeds(*command, given=""):
    return (
        shutil.which(command[0]) and not subprocess.run(command, input=given.encode(), capture_output=True).returncode
    )


def in_r(model, folder, until, edit=str):
    if not (shutil.which("cc") and shutil.which("make") and succeeds("Rscript", "-e", "library(deSolve)")):
        pytest.skip("there is no R with deSolve")
    source = cm.generate(model, "c")
    (folder / "model.c").write_text(source, "utf-8")
    script = edit(recipes(source)[0].replace("0:300", f"0:{until}"))
    (folder / "run.R").write_text(script + 'write.table(out, "out.txt", na = "nan", row.names = FALSE)')
    done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return np.loadtxt(folder / "out.txt", skiprows=1)


def in_cvode(model, folder, until):
    needs = "#include <cvode/cvode.h>\n#if SUNDIALS_VERSION_MAJOR < 6\n#error\n#endif\n"
    if not succeeds("cc", "-E", "-", given=needs):
        pytest.skip("there is no SUNDIALS")
    source = cm.generate(model, "c")
    _, command, program = recipes(source)
    (folder / "model.c").write_text(source, "utf-8")
    (folder / "main.c").write_text(program.replace("<= 300", f"<= {until}"))
    subprocess.run([*shlex.split(command), "-Wall", "-Wextra", "-Werror"], cwd=folder, check=True)
    printed = subprocess.run([folder / "a.out"], capture_output=True, text=True, check=True, timeout=120).stdout
    return np.loadtxt(printed.splitlines())


@pytest.fixture(params=[in_r, in_cvode], ids=["deSolve", "CVODE"])
def solve(request, tmp_path):
    return lambda model, until: request.param(model, tmp_path, until)


def assert_as_simulated(model, table, until):
    """deSolve's first row is the state as it was given, before any event at 0."""
    run = cm.simulate(model, until, points=until + 1, rtol=1e-11, atol=1e-11)
    expected = np.column_stack([run.t, *(run[name] for name in model.state_names)])
    np.testing.assert_allclose(table[1:], expected[1:], rtol=1e-5, atol=1e-6)


def test_the_interventions_hold_the_peak_down(solve):
    table = solve(example("interventions"), 300)
    assert 1950 < table[:, 2].max() <= 2000
    assert_as_simulated(example("interventions"), table, 300)


CLOCK = "compartment x, n\nparameter v = 1\nx' = v\n"  # x is the time until an event says otherwise
# Each has the value of n at time 20, found by hand.
COUNTED = {
    "only turning true fires": (CLOCK + "when x < 3.5: n = n + 100\nwhen sin(x) > 0.5: n = n + 1\nevery 1 from 0: v = 1", 4),
    "compound conditions": (CLOCK + "when x > 5.4 and n < 1: n = n + 1\nwhen not (x < 7.5 or n > 5) or x > 15.5: n = n + 10", 21),
    "a start on the boundary": (CLOCK + "when x > 0: n = n + 1\nwhen x >= 0: n = n + 10\nwhen n > 1: n = 100", 1),
    "times at and before the start": (CLOCK + "at 0: n = n + 1\nat -1: n = n + 1000\nevery 10 from -25: n = n + 10\nat 20: n = 2*n", 42),
    "at before when, in rounds": (CLOCK + "when n == 18: n = n + 0.5\nwhen t >= 4: n = 3*n\nat 4: n = n + 3\nevery 100 from 4: n = 2*n", 18.5),
    "conditions on time": (CLOCK + "when t > 3: n = n + 1\nwhen t == 6: n = n + 10\nwhen mod(t, 7) > 5: n = n + 100", 311),
    "times that differ by rounding": (CLOCK + "every 0.1 from 0.1: n = n + 1", 200),
    "a schedule from starting values": (CLOCK + "every 5*v from 2*v: n = n + v, v = 2*v", 15),
    "short pulses": ("compartment n\ninput dose = [[0, 0], [12.2, 50], [12.3, 0]] step\nn' = dose + (100 if t > 7.5 and t < 7.51 else 0)", 6),
}  # fmt: skip


@pytest.mark.parametrize("kind", COUNTED)
def test_events_fire_as_in_a_simulation(solve, kind):
    text, expected = COUNTED[kind]
    table = solve(cm.loads(text), 20)
    assert table[-1, -1] == pytest.approx(expected)
    assert_as_simulated(cm.loads(text), table, 20)


def test_a_short_spell_of_a_compound_condition_is_not_stepped_over(solve):
    assert solve(cm.loads(CLOCK + "when x > 5.4 and x < 5.401: n = x"), 10)[-1, -1] == pytest.approx(5.4)


GROUPS = """index age = young, old
compartment S[age] = 500, I[age] = 2, V[age]
parameter beta[age] = [0.0004, 0.0003]
let ill = sum(I[a] for a in age)
S[a] -> I[a] : beta[a]*ill*(1 + 0.2*cos(t/5)) per capita for a in age
I[a] -> : 0.1 per capita for a in age
when ill > 50 and sum(S[a] for a in age) > 100: beta[young] = beta[young]/2
every 15 from 10: S[old] = 0.9*S[old], V[old] = V[old] + 0.1*S[old]
"""


@pytest.mark.parametrize("text", [SIR, GROUPS], ids=["no events", "groups"])
def test_the_recipes_serve_other_models(solve, text):
    assert_as_simulated(cm.loads(text), solve(cm.loads(text), 60), 60)


@pytest.mark.parametrize("method", ["lsoda", "lsode"])
def test_output_times_that_miss_the_events_by_rounding_show_the_state_after(tmp_path, method):
    def edit(script):
        return script.replace("0:20", "(0:200)/10").replace("lsoda", method)

    table = in_r(cm.loads(CLOCK + "every 0.1 from 0.1: n = n + 1"), tmp_path, 20, edit)
    assert table[:, -1] == pytest.approx(range(201))


def test_each_call_in_r_starts_afresh_at_its_first_time(tmp_path):
    model = cm.loads(CLOCK + "every 4 from 0: n = n + v, v = 2*v")
    table = in_r(model, tmp_path, 10, lambda script: f"{script}times <- 4:13\n{script[script.index('out <-') :]}")
    assert table[-1].tolist() == pytest.approx([13, 2 * 4 + 4 * 4 + 8 * 1, 1 + 2 + 4])


def test_the_call_without_events_keeps_its_meaning_and_the_header_warns_of_it(tmp_path):
    model = cm.loads(CLOCK + "at 1: v = 0")
    assert in_r(model, tmp_path, 5, lambda script: re.sub(r".*root.*\n", "", script))[-1, 1] == pytest.approx(5)
    assert "DROPS EVERY EVENT" in cm.generate(model, "c") and "DROPS" not in cm.generate(cm.loads(SIR), "c")


ENDLESS = CLOCK + "at 1: n = 1\nwhen n == 1: n = 2\nwhen n == 2: n = 1"


def test_events_without_end_fail_in_cvode(tmp_path):
    with pytest.raises(subprocess.CalledProcessError, match=r"a\.out"):
        in_cvode(cm.loads(ENDLESS), tmp_path, 5)


@pytest.mark.parametrize(("text", "roots"), [(ENDLESS, 4), (CLOCK + "when x > 2: v = 0", 1)])
def test_events_without_end_or_too_few_roots_give_no_numbers_in_r(tmp_path, text, roots):
    def edit(script):
        script = re.sub(r"nroot = \d+", f"nroot = {roots}", script).replace("out <- ode", "out <- tryCatch(ode")
        return script.rstrip() + ", error = function(problem) matrix(NaN, 2, 3))\n"

    assert np.isnan(in_r(cm.loads(text), tmp_path, 5, edit)[-1, 1:]).all()


def test_a_root_has_the_sign_of_its_condition_and_is_its_distance(tmp_path):
    text = "compartment x, n\nx' = 1\nwhen x >= 2: n = 1\nat 1: n = 2\nwhen x > 2 and not (x > 5 or n != 0): n = 3"
    compiled = CModel(cm.loads(text), tmp_path)
    for x, n in [(0, 0), (2, 0), (3, 0), (3, 1), (5, 0), (9, 0), (math.inf, 0), (math.nan, 0)]:
        roots = compiled("roots", 6, 0.0, np.array([x, n], float), np.zeros(1))
        assert (roots[:3] > 0).tolist() == [x >= 2, False, x > 2 and not (x > 5 or n != 0)]
        assert np.isfinite(roots).all() and roots.all()
        assert not math.isfinite(x) or roots[0] == pytest.approx(x - 2)


def test_the_numpy_roots_serve_solve_ivp():
    from scipy.integrate import solve_ivp

    code = module(cm.loads(CLOCK + "when x > 2 and x < 7: n = 1"))

    def turns_true(t, y):
        return code.roots(t, y)[0]

    turns_true.direction = 1
    run = solve_ivp(code.rhs, (0, 9), code.initial_state(), events=turns_true, max_step=1)
    assert run.t_events[0] == pytest.approx([2])


def test_the_manual_has_the_same_recipes():
    page = (ROOT / "docs" / "embedding.md").read_text("utf-8")
    assert all(part in page for part in recipes(cm.generate(example("interventions"), "c")))
