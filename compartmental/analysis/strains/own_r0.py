"""Each strain's own R0: that of an irreducible block of F - V at the disease-free state. R0 is the largest."""

import math
from dataclasses import dataclass, field

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import matrices
from compartmental.algebra.graphs import blocks
from compartmental.analysis.reproduction import next_generation
from compartmental.analysis.reproduction.spectral_radius import spectral_radius
from compartmental.analysis.strains.groups import MOST_EMPTY, Group
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Study
from compartmental.model.evaluate import Array


@dataclass(frozen=True)
class Strain:
    """It is named for its first infectious compartment. `symbol` stands for `expression` in other formulas."""

    name: str
    compartments: list[str]
    expression: Expr | None
    value: float | None
    symbol: Expr | None = field(default=None, repr=False)


def strains(study: Study) -> list[Strain]:
    """Empty unless there are several."""
    problem, made = study.problem, study.r0.matrices
    if len(problem.structure.infected) > MOST_EMPTY:
        return []
    numbers = _numbers(study)
    if made is not None:
        F, V = (np.array([[entry != 0 for entry in row] for row in own]) for own in (made.F, made.V))
    elif numbers is not None:
        F, V = (own != 0 for own in numbers)
    else:
        return []
    found = [block for block in sorted(blocks((F | V).tolist())) if F[np.ix_(block, block)].any()]
    return [_strain(study, block, F, numbers) for block in found] if found[1:] else []


def confirmed(problem: Problem, formula: Expr | None, value: float | None) -> Expr | None:
    """The formula, if it gives this value at the given values."""
    number = None if formula is None else problem.names.at(problem.given.exact).number(formula)
    agrees = number is not None and value is not None and math.isclose(number, value, rel_tol=1e-6, abs_tol=1e-25)
    return formula if agrees else None


def _numbers(study: Study) -> tuple[Array, Array] | None:
    problem, state = study.problem, study.found.vector
    if state is None or problem.given.missing or study.r0.value is None:
        return None
    return next_generation.numerical(problem.numeric, problem.structure, state, problem.given.vector)


def _strain(study: Study, block: list[int], infects: Array, numbers: tuple[Array, Array] | None) -> Strain:
    problem, inside = study.problem, np.ix_(block, block)
    compartments = [problem.infected_names[k] for k in block]
    name = compartments[int(np.argmax(infects[inside].any(axis=0)))]
    formula, value = problem.attempt(lambda: _formula(study, block), 0.05)[0], None
    if numbers is not None:
        value = Group(block, problem.structure.new, numbers[0][inside], numbers[1][inside]).number
        formula = confirmed(problem, formula, value)
    elif not problem.given.missing:
        formula = None  # R0 is undefined at these values
    if formula is None:
        return Strain(name, compartments, None, value)
    label = "".join(letter for letter in name if letter.isalnum())
    symbol = problem.names.reserve(f"R_{label}", role=f"the R0 of {name}")
    return Strain(name, compartments, formula, value, problem.names.define(symbol, formula))


def _formula(study: Study, block: list[int]) -> Expr | None:
    if (made := study.r0.matrices) is None:
        return None
    receiving = [k for k, i in enumerate(made.receiving) if i in block]
    radius = spectral_radius(study.problem, matrices.part(made.K, receiving))
    return None if radius is sympy.S.Zero else radius
