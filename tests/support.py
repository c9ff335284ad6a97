"""Specs and independent computations that several test files use."""

import ctypes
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
