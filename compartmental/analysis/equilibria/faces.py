"""Faces of the state space: sets of compartments that solutions can occupy while all others stay empty."""

import itertools
from collections.abc import Iterable

import numpy as np

from compartmental.algebra.graphs import blocks
from compartmental.analysis.structure.probe import Probe
from compartmental.analysis.structure.problem import Problem
from compartmental.model.evaluate import Array

Face = frozenset[int]
_MOST_FACES, _MOST_SEEDS = 64, 24


def occupied(state: Array) -> Face:
    return frozenset(np.flatnonzero(state > 0).tolist())


def within(face: Iterable[int], state: Array) -> Array:
    """The state with all other compartments emptied."""
    return np.where(np.isin(np.arange(len(state)), list(face)), state, 0.0)


def boundary_faces(problem: Problem, p: Array, healthy: Array) -> list[Face]:
    """Those with new infections, from which a strain or a response is absent. `healthy` is a disease-free state."""
    numeric, structure, state = problem.numeric, problem.structure, Probe(problem.numeric).state

    def running(face: Face) -> Array:
        return np.abs(np.nan_to_num(numeric.rates(0.0, within(face, state), p)))

    def filled(face: Face) -> Face:
        gains = numeric.net_change(running(face), np.maximum(numeric.stoichiometry[2], 0))
        wider = face | (occupied(gains) & set(structure.live))
        return face if wider == face else filled(wider)

    base, infected = occupied(healthy), structure.infected
    jacobian = numeric.jacobian(0.0, within(structure.uninfected, state), p, np.array(infected))[infected]
    seeds = [frozenset(infected[k] for k in block) for block in blocks(np.nan_to_num(jacobian).tolist())]
    # What infection does not bring with it must start from itself, as an immune response does.
    seeds += [frozenset({i}) for i in sorted(set(structure.live) - filled(base | set(infected)))]
    if not 1 < len(seeds) <= _MOST_SEEDS:
        return []
    faces = [filled(base)]
    for face in itertools.islice(faces, _MOST_FACES):
        wider = dict.fromkeys(filled(face | seed) for seed in seeds if not seed <= face)
        faces += [own for own in wider if own not in faces]
    is_partial = [face for face in faces[1:_MOST_FACES] if not face >= set(structure.live)]
    return [face for face in is_partial if running(face)[structure.new].any()]
