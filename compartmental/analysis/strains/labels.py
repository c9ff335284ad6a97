"""Names for endemic states, by what is present in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from compartmental.analysis.equilibria.faces import Face

PLAIN = "endemic"
_RANKS = {2: ("lower", "upper"), 3: ("lower", "middle", "upper")}
_MOST_LISTED = 4


@dataclass(frozen=True)
class Labels:
    """Compartments that stand for the strains, and for what else can be absent, such as an immune response."""

    strains: Mapping[int, str]
    others: Mapping[int, str]

    def of(self, face: Face) -> str:
        present, absent = split(self.strains, face)
        with_, without = split(self.others, face)
        parts = [joined(present) + (" only" if absent else "")] if present else []
        parts += [f"with {joined(with_)}"] if with_ else []
        parts += [f"without {joined(without, 'or')}"] if without else []
        return ", ".join(parts) or PLAIN


def split(labels: Mapping[int, str], face: Face) -> tuple[list[str], list[str]]:
    """Those that are present, and those that are absent."""
    return [own for i, own in labels.items() if i in face], [own for i, own in labels.items() if i not in face]


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    if len(words) > _MOST_LISTED + 1:
        words = [*words[:_MOST_LISTED], f"{len(words) - _MOST_LISTED} more"]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if words[1:] else words[0]


def face_names(labels: Labels, faces: Sequence[Face], compartments: Sequence[str]) -> dict[Face, str]:
    """Faces that the labels do not tell apart are told by their empty compartments."""
    plain, names = {face: labels.of(face) for face in faces}, {}
    for face, name in plain.items():
        alike = frozenset().union(*(other for other, own in plain.items() if own == name))
        lacking = [compartments[i] for i in sorted(alike - face)]
        names[face] = f"{name}, no {joined(lacking, 'or')}" if lacking else name
    return names


def ranked(names: Sequence[str]) -> list[str]:
    """For states in order of rising infection. Those that share a name get their rank."""
    return [_apart(names, k, _RANKS.get(names.count(name), ()), "number") for k, name in enumerate(names)]


def numbered(names: Sequence[str]) -> list[str]:
    """For formulas, which have no order."""
    return [_apart(names, k, (), "kind") for k in range(len(names))]


def _apart(names: Sequence[str], position: int, words: Sequence[str], noun: str) -> str:
    name = names[position]
    earlier = names[:position].count(name)
    if names.count(name) == 1:
        return name
    return f"{name}, {words[earlier]}" if words else f"{name}, {noun} {earlier + 1}"
