import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats
from support import OPEN_SIR, SIR, example

import compartmental as cm
from compartmental.sweeps.quantiles import Quantiles

LOGISTIC = cm.loads("compartment x = 0.1\nparameter r = 1, K = 1\n-> x : r*x*(1 - x/K)")
RATES = np.linspace(0.1, 3, 301)


def logistic(r, t, start=0.1):
    return 1 / (1 + (1 / start - 1) * np.exp(-np.outer(r, t)))


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_dense_output_meets_the_tolerance(tolerance):
    runs = cm.sweep(LOGISTIC, {"r": RATES}, 10, rtol=tolerance, atol=tolerance)
    assert np.abs(runs["x"] - logistic(RATES, runs.t)).max() < 3 * tolerance


@pytest.mark.parametrize(("method", "order", "step"), [("dop853", 8, 0.5), ("rodas", 4, 0.05)])
def test_order_of_convergence(method, order, step):
    from compartmental.sweeps import engine

    def error(h):
        # At a loose tolerance every step runs from one event to the next, once the first small ones are over.
        model = cm.loads(
            "compartment x, y = 1\nparameter h = 1\nx' = y*(1 + x^2 + y^2)/2\ny' "
            "= -x*(1 + x^2 + y^2)/2\nevery h: x = x\nat 4: x = 0, y = 1"
        )
        plan, values = engine.Plan(model, ("h",), ("x", "y"), np.array([0.0, 8.0]), 1.0, 1.0), np.array([[h]])
        code, out = engine.model_code(model, ("h",)), np.zeros((2, 1, 2))
        engine._pass(plan, code, method, np.arange(1), code.starts(values), out, np.zeros((1, 2)), np.zeros(1))
        return math.hypot(out[0, 0, 1] - math.sin(4), out[1, 0, 1] - math.cos(4))

    assert math.log2(error(step) / error(step / 2)) == pytest.approx(order, abs=0.6)


def test_results_depend_on_neither_workers_nor_neighbours():
    whole = cm.sweep(LOGISTIC, {"r": RATES}, 10, workers=1)["x"]
    assert np.array_equal(whole, cm.sweep(LOGISTIC, {"r": RATES}, 10, workers=3)["x"])
    assert np.array_equal(whole[::-7], cm.sweep(LOGISTIC, {"r": RATES[::-7]}, 10)["x"])


def test_stiff_and_failing_members_spoil_no_other():
    runs = cm.sweep(LOGISTIC, {"r": [1, 1e8, 1, np.nan, 2], "K": [1, 1, -1, 1, 1]}, 10)
    assert runs["x"][[0, 1, 4]] == pytest.approx(logistic([1, 1e8, 2], runs.t), abs=1e-7)
    assert runs.ok.tolist() == [True, True, False, False, True] and "undefined" in runs.failures[3]
    # With K = -1 the solution blows up at t = log 11.
    assert "at t = 2.3979" in runs.failures[2] and "blows up" in runs.failures[2]
    assert (np.isnan(runs["x"][2]) == (runs.t > math.log(11))).all()


def test_initial_values_vary_and_move_r0():
    runs = cm.sweep(cm.loads(SIR), {"S": [490, 1990], "gamma": 0.15}, 1)
    assert runs["S"][:, 0].tolist() == [490, 1990] and runs["R0"] == pytest.approx([1, 4])


def test_r0_without_a_formula():
    model = example("age_structured")
    radius = np.linalg.eigvals(np.array(model.parameters[1].values, float).reshape(4, 4)).real.max()
    assert cm.sweep(model, {"beta": [0.01, 0.5]})["R0"] == pytest.approx(np.array([0.05, 2.5]) * radius)


def test_summaries_and_bands_are_those_of_the_trajectories():
    values = cm.design({"beta": (0.0002, 0.001)}, 500, seed=1)
    whole, short = (cm.sweep(cm.loads(OPEN_SIR), values, 60, keep=keep) for keep in ("trajectories", "bands"))
    assert np.array_equal(short["peak(I)"], whole["I"].max(axis=1)) and np.array_equal(
        short["final(S)"], whole["S"][:, -1]
    )
    assert np.array_equal(short["peak_time(I)"], whole.t[whole["I"].argmax(axis=1)])
    assert short.bands("I") == pytest.approx(np.quantile(whole["I"], short.quantiles, axis=0))
    assert whole.to_xarray()["I"].dims == ("run", "t") and len(short.to_pandas()) == 500


def test_streamed_quantiles_are_close_in_rank():
    sketch = Quantiles((1, 1))
    for chunk in np.array_split(np.random.default_rng(0).permutation(300_000), 77):
        sketch.add(chunk[None, None] / 300_000)
    assert sketch.at([0.025, 0.5, 0.9]).ravel() == pytest.approx([0.025, 0.5, 0.9], abs=2e-3)


def test_designs():
    grid = cm.design({"a": "0:1:3", "b": [5, 7]}, method="grid")
    assert list(zip(grid["a"], grid["b"], strict=True)) == [(0, 5), (0, 7), (0.5, 5), (0.5, 7), (1, 5), (1, 7)]
    for method in ("lhs", "sobol"):
        sample = cm.design({"a": (2, 4), "b": "lognormal(1, 0.5)"}, 64, method=method, seed=3)
        assert sorted((sample["a"] - 2) * 32 // 1) == list(range(64))
        assert sorted(scipy.stats.norm.cdf(np.log(sample["b"]), 1, 0.5) * 64 // 1) == list(range(64))


def test_sobol_indices_of_a_product():
    # R0 is Lambda times beta times a constant. With squared coefficients of variation v, the variance is (1 + v1)(1 + v2) - 1.
    v1, v2 = 1 / 3, 1 / 27
    values = cm.design({"Lambda": (0, 40), "beta": (0.001, 0.002), "I": (1, 9)}, 4096, method="saltelli", seed=1)
    indices, variance = cm.sobol(cm.sweep(cm.loads(OPEN_SIR), values)), v1 + v2 + v1 * v2
    for kind, expected in (("first", [v1, v2, 0]), ("total", [v1 * (1 + v2), v2 * (1 + v1), 0])):
        for estimate, own in zip(indices[kind].values(), expected, strict=True):
            assert estimate.value == pytest.approx(own / variance, abs=0.005)
            assert estimate.low <= own / variance <= estimate.high


def test_prcc_is_the_correlation_of_rank_residuals():
    values = cm.design({"Lambda": (10, 40), "gamma": (0.05, 0.3), "I": (1, 9)}, 400, seed=2)
    runs = cm.sweep(cm.loads(OPEN_SIR), values)
    ranks = scipy.stats.rankdata([*values.values(), runs["R0"]], axis=1)
    others = np.column_stack([np.ones(400), ranks[0], ranks[2]])
    residuals = [own - others @ np.linalg.lstsq(others, own)[0] for own in ranks[[1, 3]]]
    found = cm.prcc(runs)["prcc"]
    assert found["gamma"].value == pytest.approx(np.corrcoef(residuals)[0, 1])
    assert found["I"].low < 0 < found["I"].high


@pytest.mark.parametrize(
    ("values", "code"),
    [({"r": [1, 2], "K": [1, 2, 3]}, "wrong-shape"), ({"q": [1]}, "unknown-name"), ({}, "wrong-shape")],
)
def test_bad_values_are_refused(values, code):
    with pytest.raises(cm.SpecError, match=code):
        cm.sweep(LOGISTIC, values, 1)


def test_the_cache_survives_races_damage_and_a_bad_folder(tmp_path):
    script = """import numpy as np
from compartmental.native import machine, model_code
built, build, out = [], machine._object_code, np.zeros(1)
machine._object_code = lambda *arguments: built.append(1) or build(*arguments)
machine.callable_at(model_code.compiled("def f(a, b, c, d, e, f, g):\\n    a[0] = 42", 0), 7)(*[out.ctypes.data] * 7)
print(int(out[0]), 1 - len(built))"""

    def start(folder):
        return subprocess.Popen(
            [sys.executable, "-c", script],
            env=os.environ | {"COMPARTMENTAL_CACHE": str(folder)},
            stdout=subprocess.PIPE,
            text=True,
        )

    def answer(folder):
        return start(folder).communicate()[0].split()

    assert [child.communicate()[0].split()[0] for child in [start(tmp_path) for _ in range(3)]] == ["42"] * 3
    assert answer(tmp_path) == ["42", "1"]
    (code,) = tmp_path.rglob("compartmental_*")
    code.write_bytes(code.read_bytes()[:200] + b"x" * 90 + code.read_bytes()[290:])
    assert [answer(tmp_path), answer(tmp_path), answer(code / "not a folder")] == [
        ["42", "0"],
        ["42", "1"],
        ["42", "0"],
    ]


def test_dask_gives_the_same_with_a_worker_killed(cli):
    distributed = pytest.importorskip("distributed")
    values, killed = {"r": np.linspace(0.1, 3, 60_000)}, []
    expected, jumps = (
        cm.sweep(LOGISTIC, values, 10, points=11),
        cm.simulate_stochastic(example("sir"), 20, runs=40, seed=5),
    )
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victim = min(client.run(os.getpid).values())

        def kill(done, total):
            if not killed and done < total:
                killed.append(os.kill(victim, signal.SIGKILL))

        assert np.array_equal(
            cm.sweep(LOGISTIC, values, 10, points=11, client=client, progress=kill)["x"], expected["x"]
        )
        assert killed
        assert np.array_equal(
            cm.simulate_stochastic(example("sir"), 20, runs=40, seed=5, client=client)["I"], jumps["I"]
        )
        words = ["sweep", "example:sir", "--vary", "beta=0.1:0.5", "--until", 9]
        assert cli(*words, "--scheduler", cluster.scheduler_address)[:2] == cli(*words)[:2]


@pytest.mark.parametrize("rate", ["min(b, sqrt(A - 2000))", "max(b, log(A - 2000))", "max(0, b*(A - 2000)^0.3)"])
def test_an_extreme_does_not_hide_an_undefined_value(rate):
    model = cm.loads(f"compartment A = 1000\nparameter b = 0.1\nA -> : {rate} per capita")
    assert "undefined" in cm.sweep(model, {"b": [0.1]}, 1).failures[0]
    with pytest.raises(cm.ComputationError, match="undefined"):
        cm.simulate(model, 1, method="compiled")
    with pytest.raises(cm.ComputationError, match="undefined"):
        cm.simulate_stochastic(model, 1, runs=9, seed=0)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_subscript_may_be_undefined_where_it_is_not_used():
    model = cm.loads(
        "index k = 1..3\ncompartment A[k] = 1\nparameter b = 1, w[k] = [4, 2, 3]\n"
        "A[j] -> : b*(w[(j^2 - j)/(j - 1)] if j > 1 else 1) per capita for j in k"
    )
    single, runs = cm.simulate(model, 1), cm.sweep(model, {"b": [1]}, 1)
    for j in (1, 2, 3):
        assert [single[f"A[{j}]"][-1], runs[f"A[{j}]"][0, -1]] == pytest.approx([math.exp(-j)] * 2, rel=1e-6)
