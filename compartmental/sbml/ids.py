"""SBML ids for a model's names: ASCII letters, digits and underscores, and never two the same."""

import re

from compartmental.codegen.identifiers import Identifiers, ascii_name
from compartmental.diagnostics import Diagnostic
from compartmental.model.model import Model

_MOST_SHOWN = 6


def identifiers(model: Model) -> Identifiers:
    """With the user's names given out first, so that they do not depend on what the export adds."""
    ids = Identifiers([*model.families, *(output.name for output in model.outputs)], (), _spelled)
    for name in _names(model):
        ids(name)
    return ids


def renamed(model: Model) -> list[Diagnostic]:
    """A warning for the ids that are not what one would guess. `S[child]` is `S_child`, and needs none."""
    ids = identifiers(model)
    pairs = [f"`{name}` is `{ids(name)}`" for name in _names(model) if ids(name) != _joined(name)]
    if not pairs:
        return []
    more = f", and {len(pairs) - _MOST_SHOWN:,} more" if pairs[_MOST_SHOWN:] else ""
    message = f"some names cannot be SBML ids: {', '.join(pairs[:_MOST_SHOWN])}{more}"
    return [Diagnostic("ignored-construct", message, hint="Use these ids in other tools. Each keeps its `name`.")]


def _names(model: Model) -> list[str]:
    families = (*model.compartments, *model.parameters, *model.inputs, *model.lets, *model.outputs)
    return list(dict.fromkeys(name for family in families for name in family.elements))


def _joined(name: str) -> str:
    return re.sub(r"[\[,]", "_", name).removesuffix("]")


def _spelled(name: str) -> str:
    family, _, labels = name.partition("[")
    if re.search(r"[\[\]]", labels[:-1]):  # labels such as [0,5)
        name = f"{family}[{re.sub(r'[][()]', '', labels[:-1])}]"
    text = ascii_name(_joined(name).replace("-", "_").replace("+", "plus"))
    return f"_{text}" if not text or text[0].isdigit() else text
