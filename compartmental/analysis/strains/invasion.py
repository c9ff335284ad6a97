"""The endemic states by what is present in them: their names, what can invade each, and where nothing can."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from sympy import Expr

from compartmental.analysis.equilibria.endemic_forms import Form
from compartmental.analysis.equilibria.faces import Face, occupied, within
from compartmental.analysis.equilibria.stability import Equilibrium
from compartmental.analysis.strains import labels
from compartmental.analysis.strains.formulas import existence_conditions, invasion_formula
from compartmental.analysis.strains.groups import Group, groups
from compartmental.analysis.strains.own_r0 import Strain, confirmed
from compartmental.analysis.structure.probe import Probe
from compartmental.analysis.study import Study

_MOST_FORMULAS = 8  # faces for which they are sought


@dataclass(frozen=True)
class Invasion:
    """A small amount of `invader` grows at the state `at` if `value` is above 1, at first at the `growth_rate`."""

    state: str
    at: dict[str, float]
    invader: list[str]
    expression: Expr | None
    value: float | None
    growth_rate: float


@dataclass(frozen=True)
class Region:
    """A closed form is a state where `exists` are all positive, and resists invasion where `numbers` are below 1."""

    state: str
    exists: list[Expr] | None
    numbers: list[tuple[list[str], Expr | None]]  # by invader


class Boundaries:
    """`forms` are the formulas for the endemic states, as far as there are any."""

    def __init__(self, study: Study, strains: Sequence[Strain], forms: Sequence[Form]) -> None:
        self._study, self._problem, self._strains, self._forms = study, study.problem, strains, forms
        self._points, self._compartments = study.given.endemic.points, study.problem.model.state_names
        self._formulas: dict[tuple[object, ...], Expr | None] = {}

    @cached_property
    def point_names(self) -> list[str]:
        return labels.ranked([self._names[occupied(point.vector)] for point in self._points])

    @cached_property
    def form_names(self) -> list[str]:
        return labels.numbered([self._names[self._face(form)] for form in self._forms])

    @cached_property
    def labels(self) -> labels.Labels:
        position = {name: i for i, name in enumerate(self._compartments)}
        in_strains = {position[name] for strain in self._strains for name in strain.compartments}
        every = (group for own in (*self._at_points, *self._on_faces.values()) for group in own or ())
        others = sorted({group.label for group in every if in_strains.isdisjoint(group.members)})
        strains = {position[strain.name]: strain.name for strain in self._strains}
        return labels.Labels(strains, {i: self._compartments[i] for i in others})

    @cached_property
    def invasion(self) -> list[Invasion]:
        states = zip(self.point_names, self._points, self._at_points, strict=True)
        return [self._invasion(name, point, group) for name, point, own in states for group in own or ()]

    @property
    def unknown(self) -> list[str]:
        """The states whose empty compartments have no linearisation, or are too many."""
        return [name for name, own in zip(self.point_names, self._at_points, strict=True) if own is None]

    @cached_property
    def regions(self) -> list[Region]:
        """One for each closed form. Empty if nothing is ever absent that could invade."""
        if not any(self._on_faces.values()):
            return []
        named = zip(self.form_names, self._forms, strict=True)
        closed = [(name, form) for name, form in named if form.unknown is None]
        closed += [(self._names[face], form) for face, forms in self._solved_alone.items() for form in forms]
        return [self._region(name, form) for name, form in closed if self._on_faces[self._face(form)] is not None]

    @cached_property
    def _names(self) -> dict[Face, str]:
        return labels.face_names(self.labels, list(self._on_faces), self._compartments)

    @cached_property
    def _at_points(self) -> list[list[Group] | None]:
        return [groups(self._problem, point.vector, self._problem.given.vector) for point in self._points]

    @cached_property
    def _on_faces(self) -> dict[Face, list[Group] | None]:
        """The groups for general values, at an arbitrary state of each face."""
        faces = [*map(self._face, self._forms), *(occupied(point.vector) for point in self._points)]
        probe = Probe(self._problem.numeric)
        return {face: groups(self._problem, within(face, probe.state), probe.generic) for face in dict.fromkeys(faces)}

    @cached_property
    def _solved_alone(self) -> dict[Face, list[Form]]:
        """A face can have a closed form though the algebra of the whole model is too large."""
        faces = [] if self._forms else [face for face, own in self._on_faces.items() if own][:_MOST_FORMULAS]
        solve = self._study.endemic.closed_forms_on
        return {face: self._problem.attempt(partial(solve, face), 0.03)[0] or [] for face in faces}

    def _face(self, form: Form) -> Face:
        return frozenset(i for i in self._problem.structure.live if form.state.get(self._compartments[i]) != 0)

    def _invasion(self, name: str, point: Equilibrium, group: Group) -> Invasion:
        face, value = occupied(point.vector), group.number
        forms = [form for form in self._forms if self._face(form) == face] or self._solved_alone.get(face, [])
        general = [own for own in self._on_faces[face] or () if own.members == group.members]
        formulas = (self._formula(form, own) for form in forms if self._gives(form, point) for own in general)
        formula = confirmed(self._problem, next(formulas, None), value)
        return Invasion(name, point.value, self._members(group), formula, value, group.growth_rate)

    def _gives(self, form: Form, point: Equilibrium) -> bool:
        pairs = ((formula, point.value[name]) for name, formula in form.state.items())
        return form.unknown is None and all(confirmed(self._problem, *pair) is not None for pair in pairs)

    def _formula(self, form: Form, group: Group) -> Expr | None:
        key = (*form.state.values(), *group.members)
        if key not in self._formulas:
            derive = partial(invasion_formula, self._problem, group, form.state, self._strains)
            is_affordable = len(self._formulas) < 3 * _MOST_FORMULAS
            self._formulas[key] = self._problem.attempt(derive, 0.03)[0] if is_affordable else None
        return self._formulas[key]

    def _region(self, name: str, form: Form) -> Region:
        exists = self._problem.attempt(partial(existence_conditions, self._problem, form.state), 0.02)[0]
        invaders = self._on_faces[self._face(form)] or ()
        return Region(name, exists, [(self._members(group), self._unrefuted(form, group)) for group in invaders])

    def _unrefuted(self, form: Form, group: Group) -> Expr | None:
        """The formula, unless it misses the number at a state that the form gives at the given values."""
        formula = self._formula(form, group)
        for point, own in zip(self._points, self._at_points, strict=True):
            parts = [part.number for part in own or () if set(part.members) <= set(group.members)]
            if parts and self._gives(form, point):
                return None if None in parts else confirmed(self._problem, formula, max(own or 0.0 for own in parts))
        return formula

    def _members(self, group: Group) -> list[str]:
        return [self._compartments[i] for i in group.members]
