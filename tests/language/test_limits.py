"""Large honest input works, and input past a limit is refused."""

import numpy as np
import pytest
from support import SIR, errors, module

import compartmental as cm

DOUBLING = "".join(f"let a{k + 1} = a{k}*(a{k} + 1)\n" for k in range(60)) + "let a0 = S\n"


@pytest.mark.parametrize(
    "text",
    [
        "let a = " + "(1 + S*" * 200 + "S" + ")" * 200,
        "let a = " + "-" * 5000 + "S",
        "let a = " + "S^" * 5000 + "S",
        "let a = S^1001",
        "let a = ((S^900)^900)^900",
        "let a = 1e400",
        "let a = " + "9" * 5000,
        "let a = " + "*".join(["1e300"] * 500),
        "let a = exp(exp(exp(9)))",
        "let a = (1e-300)^999",
        "index k = 1..10001",
        "index k = 1..9999\nparameter C[k, k, k]",
        "index k = 1..1000\ncompartment X[k, k]",
        "index k = 1..9999\nlet a = sum(S for i in k, j in k)",
        DOUBLING,
        "output a0 = S\n" + "".join(f"output a{k + 1} = a{k}*(a{k} + 1)\n" for k in range(60)),
        "#" * 20_000_001,
    ],
    ids=lambda text: text[:24],
)
def test_a_spec_past_a_limit_is_refused(text):
    assert errors(SIR + text)[0].code == "too-large"


@pytest.mark.parametrize(
    "call",
    [
        lambda model: cm.simulate(model, 1, points=10**9),
        lambda model: cm.simulate(model, 1, method="rk4", step=1e-12),
        lambda model: cm.simulate(cm.loads(SIR + "every 1e-9: R = 0"), 1),
        lambda model: cm.sweep(model, {"beta": np.ones(10**6)}, 1, points=1000),
        lambda model: cm.design(dict.fromkeys("abcdefgh", (0, 1)), 100, method="grid"),
        lambda model: cm.simulate_stochastic(model, 1, runs=10**9),
    ],
)
def test_a_request_past_a_limit_is_refused(call):
    with pytest.raises(cm.SpecError, match="too-large"):
        call(cm.loads(SIR))


def test_a_sum_of_a_thousand_terms():
    names = [f"c{k}" for k in range(1000)]
    model = cm.loads(
        SIR.replace(": gamma", f": gamma + {' + '.join(names)}")
        + "parameter "
        + ", ".join(f"{name} = 1e-4" for name in names)
    )
    assert cm.analyze(model).to_dict()["r0"]["value"] == pytest.approx(1.5)
    assert module(model).jacobian(0, [1, 1, 1])[2, 1] == pytest.approx(0.2)


@pytest.mark.parametrize("step", ["a{}", "a{}/(1 + R)", "max(a{}, 0) + 0*R"])
def test_a_chain_of_five_hundred_lets(step):
    text = (
        SIR.replace("beta*S*I", "a500 per capita")
        + "let a0 = beta*I\n"
        + "".join(f"let a{k + 1} = {step.format(k)}\n" for k in range(500))
    )
    result = cm.analyze(cm.loads(text))
    assert result.r0.value == pytest.approx(3) and "R0" in cm.render(result)
    assert module(result.model).jacobian(0, [1, 1, 0])[1, 1] == pytest.approx(0.0003 - 0.1)


def test_a_tower_of_powers_over_a_compartment_is_not_computed_exactly():
    result = cm.analyze(cm.loads(SIR.replace("beta*S*I", "beta*S*I*(1 + 0.5^(S^9))")))
    assert (result.r0.expression, result.r0.value) == (None, pytest.approx(3))
