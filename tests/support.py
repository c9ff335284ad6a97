"""Specs and independent computations that several test files use."""

import ctypes
import functools
import json
import re
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import sympy

import compartmental as cm
from compartmental import resources

ROOT = Path(__file__).parent.parent
CASES = Path(__file__).parent / "cases"
EXAMPLES = list(resources.examples())
SIR = """compartment S = 990, I = 10, R
parameter beta = 0.0003, gamma = 0.1
S -> I : beta*S*I
I -> R : gamma per capita
"""
OPEN_SIR = """compartment S = 990, I = 10, R
parameter Lambda = 20, beta = 0.0005, gamma = 0.1, mu = 0.02
-> S : Lambda
S -> I : beta*S*I
I -> R : gamma per capita
S, I, R -> : mu per capita
"""
SEIR = """compartment S = 999, E, I = 1, R
parameter Lambda = 20, beta = 0.0005, sigma = 0.2, gamma = 0.1, mu = 0.02
-> S : Lambda
S -> E : beta*S*I
E -> I : sigma per capita
I -> R : gamma per capita
S, E, I, R -> : mu per capita
"""
HEAD = "parameter L = 10, b = 0.002, g = 0.1, m = 0.02, s = 0.3, r = 0.05, p = 0.3 in [0, 1]\n"
BIRTHS = HEAD + "compartment S = 400, I = 5, X\n-> S : L\nS, I, X -> : m per capita\n"
KINDS = {
    "latency": (BIRTHS + "S -> X : b*S*I\nX -> I : s per capita", "I X", "b*L*s/(m**2*(s + m))"),
    "relapse": (BIRTHS + "S -> I : b*S*I\nI -> X : g per capita\nX -> I : r per capita", "I X", "b*L*(r + m)/(m**2*(g + r + m))"),
    "reinfection": (BIRTHS + "S -> I : b*S*I\nI -> X : g per capita\nX -> I : p*b*X*I", "I", "b*L/(m*(g + m))"),
    "quarantine": (BIRTHS + "S -> I : b*S*I\nI -> X : g per capita", "I", "b*L/(m*(g + m))"),
    "vertical": (BIRTHS + "S -> I : b*S*I\n-> I : p*m*I\nI -> X : g per capita", "I", "(b*L/m + p*m)/(g + m)"),
    "vaccination": (BIRTHS + "S -> I : b*S*I\nS -> X : r per capita\nX -> I : p*b*X*I", "I", "b*L*(m + p*r)/(m**2*(m + r))"),
    "saturating": (BIRTHS + "S -> I : b*S*I/(1 + s*I^2)", "I", "b*L/m**2"),
    "exponential": (BIRTHS + "S -> I : 1 - exp(-b*I) per capita", "I", "b*L/m**2"),
    "water": (BIRTHS + "S -> I : b*S*X\n-> X : s*I", "I X", "b*L*s/m**3"),
    "immune response": (BIRTHS + "S -> I : b*S*I\n-> X : r*I*X\nI -> : s*X per capita", "I", "b*L/m**2"),
    "co-infection": (BIRTHS + "compartment C\nS -> I : b*S*(I + C)\nS -> X : p*b*S*(X + C)\nI -> C : b*I*X\nC -> : m per capita", "I X C", "b*L/m**2"),
    "difference": (HEAD + "compartment S = 9, I\nS' = L - (s - b)*S*I - m*S\nI' = (s - b)*S*I - (g - m)*I", "I", "(s - b)*L/(m*(g - m))"),
    "two terms": (HEAD + "compartment S = 9, I\nS' = L - b*S*I + p*b*S*I - m*S\nI' = b*S*I - p*b*S*I - g*I", "I", "b*(1 - p)*L/(m*g)"),
    "crowding": (HEAD + "compartment S = 9, I\nlet N = S + I\nS' = s*N - (m + (s - m)*N/L)*S - b*S*I\nI' = b*S*I - (g + m + (s - m)*N/L)*I", "I", "b*L/(g + s)"),
    "multiplied out": (HEAD + "compartment i = 0.1\ni' = (s - g)*i - s*i^2", "i", "s/g"),
    "limited treatment": (BIRTHS + "S -> I : b*S*I\nI -> X : g*min(I, L)", "I", "b*L/(m*(g + m))"),
    "logistic": (HEAD + "compartment S = 1, I = 1\nS' = r*S*(1 - S/L) - b*S*I\nI' = b*S*I - g*I", "I", "b*L/g"),
    "SIS in one equation": (HEAD + "compartment i = 0.1\ni' = s*i*(1 - i) - g*i", "i", "s/g"),
    "named force": (SIR.replace("beta*S*I", "force per capita") + "let force = beta*I", "I", "1000*beta/gamma"),
    "size by parameter": ("parameter N, b, g\ncompartment S = N - 1, I = 1\nS -> I : b*S*I\nI -> : g per capita", "I", "b*N/g"),
    "no values at all": ("parameter b, g\ncompartment S, I, R\nS -> I : b*S*I\nI -> R : g per capita", "I", "b*N0/g"),
    "births equal deaths": (HEAD + "parameter n = 0.02\ncompartment S = 99, I = 1\n-> S : n*(S + I)\nS -> I : b*S*I\nS, I -> : m per capita", "I", "100*b/m"),
    "no import today": (OPEN_SIR + "parameter c = 0\n-> I : c", "I", "beta*Lambda/(mu*(gamma + mu))"),
    "stated state": (SIR + "disease_free S = 500", "I", "500*beta/gamma"),
    "marked": (BIRTHS + "S -> X : b*S*I\nnew X -> I : s per capita", "I X", None),
    "two hosts": (
        HEAD + "compartment x = 0.1, y, v\nx' = b*v*(1 - x) - g*x\ny' = s*v*(1 - y) - m*y\nv' = r*(x + y)*(1 - v) - L*v", "x y v", "sqrt(r*(b/g + s/m)/L)"
    ),
}  # fmt: skip
SIS = "compartment S = 990, I = 10\nparameter b = 0.00015, g = 0.1\nS -> I : b*S*I\nI -> S : g per capita\n"
OPEN = "compartment S = 990, I = 10, R\nparameter L = 20, b = 0.0003, g = 0.1, m = 0.02\n-> S : L\nI -> R : g per capita\nS, I, R -> : m per capita\n"  # fmt: skip
FRACTION = "compartment I = 0.01\nparameter b = 0.5, g = 0.1\nI' = b*exp(-I)*I*(1 - I) - g*I"
GROUPS = """index g = a, b
parameter C[g, g] = [[3, 1], [2, 2]], N[g] = [100, 300], q = 0.1, gamma = 0.5
compartment S[k] = N[k] - 1 for k in g
compartment I[g] = 1, R[g]
S[k] -> I[k] : q*sum(C[k, j]*I[j]/N[j] for j in g) per capita for k in g
I[k] -> R[k] : gamma per capita for k in g
"""


def analyze(text, **options):
    return cm.analyze(cm.loads(text), **options)


def said(result):
    return " ".join(cm.render(result).split())


@functools.cache
def _json_text(text):
    return json.dumps(analyze(text).to_dict())


def saved(text):
    """A fresh copy of the JSON of a spec's analysis."""
    return json.loads(_json_text(text))


def dig(data, path):
    for key in path.split(".") if path else ():
        data = data[int(key) if isinstance(data, list) else key]
    return data


def put(data, path, value):
    head, _, key = path.rpartition(".")
    holder = dig(data, head)
    holder[int(key) if isinstance(holder, list) else key] = value


def example(name):
    return cm.load(resources.example(name))


def case(name):
    return cm.load(CASES / "core" / f"{name}.cmp")


def errors(text):
    with pytest.raises(cm.SpecError) as caught:
        cm.loads(text)
    return caught.value.diagnostics


def wait_for(condition):
    """The deadline only keeps a failing test from hanging."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def formula(text):
    """A test's own expected formula, in which no name has a meaning of sympy's."""
    names = set(re.findall(r"[^\W\d]\w*", text)) - {"sqrt", "exp", "log"}
    text = re.sub(r"[^\W\d]\w*", lambda name: f"_{name[0]}" if name[0] in names else name[0], text)
    return sympy.sympify(text, {f"_{name}": sympy.Symbol(name) for name in names}, rational=True)


def same(expression, expected):
    positive = {name: sympy.Dummy(positive=True) for name in (expression - formula(expected)).free_symbols}
    return sympy.simplify((expression - formula(expected)).xreplace(positive)) == 0


def values(model):
    return dict(zip(model.parameter_names, (float(v) for p in model.parameters for v in p.values), strict=True))


def by_sympy(model):
    """The right-hand side and the Jacobian by sympy alone, as functions of the state."""
    states = [sympy.Symbol(name) for name in model.equations]
    rhs = sympy.Matrix(list(model.equations.values())).subs({sympy.Symbol(k): v for k, v in values(model).items()})
    made = [sympy.lambdify([states], own, "numpy", dummify=True) for own in (rhs, rhs.jacobian(states))]
    return (lambda y: np.array(made[0](y), float).ravel()), (lambda y: np.array(made[1](y), float))


def module(model):
    namespace = {}
    exec(cm.generate(model), namespace)
    return type(
        "Generated",
        (),
        {name: staticmethod(item) if callable(item) else item for name, item in namespace.items() if name[0] != "_"},
    )


class CModel:
    """The generated C file, compiled strictly and called through ctypes."""

    def __init__(self, model, folder):
        if not shutil.which("cc"):
            pytest.skip("there is no C compiler")
        source = cm.generate(model, "c")
        stem = folder / f"model{abs(hash(source))}"
        stem.with_suffix(".c").write_text(source, "utf-8")
        flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, stem.with_suffix(".c"), "-o", stem.with_suffix(".so"), "-lm"], check=True)
        self.library = ctypes.CDLL(str(stem.with_suffix(".so")))
        self.prefix = source.split("_compartment_count")[0].split()[-1]

    def __call__(self, name, shape, *arguments):
        out = np.zeros(shape)
        pointers = [ctypes.c_double(a) if np.ndim(a) == 0 else a.ctypes for a in (*arguments, out)]
        getattr(self.library, f"{self.prefix}_{name}")(*pointers)
        return out
