"""The flow diagram: boxes and labelled arrows from left to right. A family is one box."""

import os
import re
import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from compartmental.algebra.budget import Budget
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.transfers import paired
from compartmental.diagnostics import error, printable
from compartmental.files.formats import DIAGRAMS, check_suffix
from compartmental.files.output import replacing
from compartmental.model.freeze import frozen
from compartmental.model.model import Model
from compartmental.model.printing import formula
from compartmental.model.records import Flow
from compartmental.optional import optional
from compartmental.report.notation import Notation

_MOST_ARROWS, _LONGEST_LABEL = 600, 34
_INFECTED, _HEALTHY, _NEW = "#fbe3cf", "#dcebf5", "#c24f00"


@dataclass(frozen=True)
class Arrow:
    source: int | None
    target: int | None
    label: str
    new: bool


@dataclass(frozen=True)
class FlowDiagram:
    """Infected compartments are orange, with a thick border. New infections are thick orange arrows."""

    boxes: list[str]
    infected: Collection[int]
    arrows: list[Arrow]

    def dot(self) -> str:
        lines = ["digraph flows {", "  graph [rankdir=LR, nodesep=0.35, ranksep=0.4, pad=0.1]"]
        lines += [
            '  node [shape=box, style="rounded,filled", fontname="Helvetica", fontsize=14, height=0.45, width=0.55]'
        ]
        lines += ['  edge [fontname="Helvetica", fontsize=11, arrowsize=0.7, color="#444444"]']
        for i, name in enumerate(self.boxes):
            style = (
                f'fillcolor="{_INFECTED}", color="{_NEW}", penwidth=2'
                if i in self.infected
                else f'fillcolor="{_HEALTHY}"'
            )
            lines.append(f"  c{i} [label={_dot_text(name)}, {style}]")
        for k, arrow in enumerate(self.arrows):
            tail, head = (f"out{k}" if end is None else f"c{end}" for end in (arrow.source, arrow.target))
            style = f', color="{_NEW}", fontcolor="{_NEW}", penwidth=2' if arrow.new else ""
            if arrow.source is None or arrow.target is None:
                # The label stands at the open end, where it crosses no line. A death points down.
                lines.append(
                    f"  out{k} [label={_dot_text(arrow.label)}, shape=plaintext, "
                    f'margin=0.04, width=0, height=0, style="", fontsize=11{style}]'
                )
                if arrow.target is None:
                    lines.append(f"  {{rank=same; {tail}; {head}}}")
                lines.append(f"  {tail} -> {head} [weight=2{style}]")
            else:
                lines.append(
                    f"  {tail} -> {head} [label={_dot_text(f' {arrow.label} ')}, "
                    f"weight={4 if arrow.new else 2 if arrow.source < arrow.target else 1}{style}]"
                )
        return "\n".join([*lines, "}"]) + "\n"

    def mermaid(self) -> str:
        lines = [
            "flowchart LR",
            *(
                f"  c{i}({_mermaid_text(name)}){':::infected' * (i in self.infected)}"
                for i, name in enumerate(self.boxes)
            ),
        ]
        for k, arrow in enumerate(self.arrows):
            tail, head = (
                f'out{k}[" "]:::outside' if end is None else f"c{end}" for end in (arrow.source, arrow.target)
            )
            lines.append(f"  {tail} {'==>' if arrow.new else '-->'}|{_mermaid_text(arrow.label)}| {head}")
        lines += [
            f"  classDef infected fill:{_INFECTED},stroke:{_NEW},stroke-width:2px,color:#000",
            "  classDef outside fill:none,stroke:none",
        ]
        return "\n".join(lines) + "\n"

    def svg(self) -> str:
        return self._drawn("svg").decode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .svg, .png, .pdf, .dot or .mmd."""
        suffix = check_suffix(Path(path), DIAGRAMS)
        data = (
            self.dot().encode()
            if suffix == ".dot"
            else self.mermaid().encode()
            if suffix == ".mmd"
            else self._drawn(suffix[1:])
        )
        with replacing(path) as file:
            file.write(data)

    @property
    def is_drawable(self) -> bool:
        return len(self.arrows) + len(self.boxes) <= _MOST_ARROWS

    def _repr_svg_(self) -> str:
        return self.svg()

    def _drawn(self, kind: str) -> bytes:
        if not self.is_drawable:
            raise error(
                "too-large",
                f"a drawing is limited to {_MOST_ARROWS} boxes and arrows",
                hint="Write a .dot file instead.",
            )
        graph = optional("pygraphviz").AGraph(string=self.dot())
        graph.graph_attr.update({"dpi": 150} if kind == "png" else {})
        with _quiet():
            return bytes(graph.draw(format=kind, prog="dot"))


def diagram(model: Model) -> FlowDiagram:
    """An arrow that leaves a box is labelled with its rate per capita, where it has one."""
    model = paired(model)
    problem, notation = Problem(frozen(model, Fraction(0)), Budget()), Notation(model.order)
    place = {compartment.name: i for i, compartment in enumerate(model.compartments)}
    new = set(np.unique(problem.numeric.flow_family[problem.structure.new]).tolist())
    rates = defaultdict(list)
    for k, flow in enumerate(model.flows):
        ends: list[Any] = [[place[x.name] for x, count in flow.changes.items() if count * sign > 0] for sign in (-1, 1)]
        for source, target in ((s, t) for s in ends[0] or [None] for t in ends[1] or [None] if flow.changes):
            rates[source, target, k in new].append(_label(flow, source is not None, model, notation))
    arrows = [
        Arrow(source, target, _short(" + ".join(labels)), is_new) for (source, target, is_new), labels in rates.items()
    ]
    boxes = [
        notation.unicode(c.name) + (f"[{', '.join(axis.name for axis in c.axes)}]" if c.axes else "")
        for c in model.compartments
    ]
    return FlowDiagram(
        boxes, {place[model.state_names[i].partition("[")[0]] for i in problem.structure.infected}, arrows
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """The font library inside Graphviz complains on standard error about the system's newer settings."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _label(flow: Flow, has_source: bool, model: Model, notation: Notation) -> str:
    rate = flow.per_capita if has_source and flow.per_capita is not None else flow.rate
    text = re.sub(
        r"(?<![\w.])[^\W\d]\w*",
        lambda name: notation.unicode(name[0]) if name[0] in model.order else name[0],
        formula(rate, model.order),
    )
    return flow.name if flow.name and len(text) > _LONGEST_LABEL else text.replace("*", " ").replace(" - ", " − ")


def _short(label: str) -> str:
    lines = (
        textwrap.wrap(printable(label), _LONGEST_LABEL - 10, max_lines=4, placeholder=" …")
        if len(label) > _LONGEST_LABEL
        else [printable(label)]
    )
    return "\n".join(lines)


def _dot_text(text: str) -> str:
    """Graphviz reads entities and backslash codes within a label."""
    return '"' + text.replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _mermaid_text(text: str) -> str:
    return '"' + re.sub(r"""["#$%&'<>`|\\{};:*_~]""", lambda match: f"#{ord(match[0])};", text.replace("\n", " ")) + '"'
