"""Sensitivity indices (p/R0) dR0/dp: the percentage by which R0 changes when a parameter grows by one percent."""

import math
from fractions import Fraction

import numpy as np
import sympy

from compartmental.algebra.balls import Balls, number, precision
from compartmental.analysis.reproduction.r0 import generation
from compartmental.analysis.study import Study
from compartmental.model.evaluate import Array
from compartmental.model.numeric import STEP
from compartmental.model.records import Parameter

_STEP = Fraction(1, 10**4)
_MOST_ELEMENTS = 1024  # a larger family gets one index, for scaling it as a whole


def sensitivity(study: Study) -> dict[str, float | None]:
    """None where R0 has no derivative, as when two strains tie."""
    if not study.r0.value:
        return {}
    if study.r0.expression is not None:
        return _by_formula(study)
    return _by_differences(study) if study.states.totals_move() else _by_eigenvectors(study)


def _by_differences(study: Study) -> dict[str, float | None]:
    def index(parameter: Parameter, name: str, value: Fraction | None) -> float | None:
        if not value or value in (parameter.low, parameter.high):
            return None if value else 0.0
        up, down = (study.at({name: value * (1 + step)}).r0 for step in (_STEP, -_STEP))
        return round(math.log(up / down) / float(2 * _STEP), 5) + 0.0 if up and down else None

    parameters = study.problem.model.parameters
    return {name: index(p, name, value) for p in parameters for name, value in zip(p.elements, p.values, strict=True)}


def _by_formula(study: Study) -> dict[str, float | None]:
    exact, expression, step = study.given.values.exact, study.r0.expression, sympy.Rational(1, 2**120)
    middle, indices = study.given.values.balls(expression), dict[str, float | None]()
    present = expression.free_symbols if expression is not None else set()
    for name, value in exact.items():
        if name not in present:
            indices[name.name] = 0.0
            continue
        with precision():
            sides = [
                number((Balls({**exact, name: value * (1 + h)})(expression) / middle - 1) * int(1 / h))
                for h in (step, -step)
            ]
        known = [side for side in sides if side is not None]
        indices[name.name] = (
            (known[0] if abs(known[0]) > 1e-30 else 0.0) if known[1:] and abs(known[0] - known[1]) < 1e-9 else None
        )
    return indices


def _by_eigenvectors(study: Study) -> dict[str, float | None]:
    """With F z = R0 V z and u F = R0 u V, dR0 = u (dF - R0 dV) z/(u V z). The disease-free state moves with p."""
    problem, y, p, r0 = study.problem, study.given.found.vector, study.given.values.vector, study.r0.value
    names, groups = _groups(study)
    if not groups or y is None or r0 is None or (numbers := generation(problem, y, p)).K is None:
        return {}
    values, right = np.linalg.eig(numbers.K)
    if (np.abs(values - r0) < 1e-7 * r0).sum() != 1:
        return dict.fromkeys(names)
    left_values, left = np.linalg.eig(numbers.K.T)
    u, z = (
        left[:, np.argmin(np.abs(left_values - r0))].real,
        np.linalg.solve(numbers.V, right[:, np.argmin(np.abs(values - r0))].real),
    )
    numeric, infected, gains = problem.numeric, problem.structure.infected, problem.structure.gains
    search, counts = study.states.search(study.given.values), gains + r0 * (problem.numeric.stoichiometry[2] - gains)
    slopes, changes = search.slopes(y), []
    for part in numeric.batches(np.arange(len(groups)), len(p)):
        steps = np.zeros((len(p), len(part)))
        for column, k in enumerate(part):
            steps[groups[k], column] = p[groups[k]]
        nudged = p[:, None] + 1j * STEP * steps
        start = study.states.start(study.given.values, nudged)
        held = np.where(np.isin(np.arange(len(y)), search.members)[:, None], y[:, None], start)
        moves = held.imag / STEP
        moves[search.members] = np.linalg.lstsq(slopes, -search.residual(held, nudged, start).imag / STEP)[0]

        def pressure(h: float, step: float, moves: Array = moves, steps: Array = steps) -> Array:
            states = (y[:, None] + h * moves).astype(complex)
            states[infected] += 1j * step * z[:, None]
            return np.asarray(
                u @ numeric.net_change(numeric.rates(0.0, states, p[:, None] + h * steps), counts)[infected].imag / step
            )

        first, second = (
            (pressure(1e-5, s) - pressure(-1e-5, s)) / 2e-5 / (u @ numbers.V @ z) / r0 for s in (STEP, STEP**0.5)
        )
        # R0 jumps with the exponent of I^p, which shows as a slope that depends on the step.
        changes += list(np.where(np.isclose(first, second, rtol=1e-3, atol=1e-6), first, np.nan))
    return {
        name: round(float(change), 8) + 0.0 if np.isfinite(change) else None
        for name, change in zip(names, changes, strict=True)
    }


def _groups(study: Study) -> tuple[list[str], list[slice]]:
    names: list[str] = []
    groups, start = [], 0
    for parameter in study.problem.model.parameters:
        if parameter.size > _MOST_ELEMENTS:
            names.append(parameter.name)
            groups.append(slice(start, start + parameter.size))
        else:
            names += parameter.elements
            groups += [slice(i, i + 1) for i in range(start, start + parameter.size)]
        start += parameter.size
    return names, groups
