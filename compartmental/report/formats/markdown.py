"""A document as GitHub's Markdown, with its mathematics and a Mermaid flow diagram."""

import re
from collections.abc import Iterator, Sequence

from compartmental.diagnostics import printable
from compartmental.model.prose import R0, Code, Math, Strong, Text, inlines, rounded
from compartmental.report import document as doc
from compartmental.report.formats import tex
from compartmental.report.formats.layout import Layout

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;", "$": "<span>$</span>", "@": "<span>@</span>"}


def render(document: doc.Document) -> str:
    return "\n\n".join([f"# {escaped(document.title)}", *_Writer(document).blocks(document.blocks, 2)]) + "\n"


def escaped(text: str) -> str:
    marked = re.sub(r"[\\`*_\[\]|~#!{}]|:(?=//|\w+:)|(?<=www)\.|^[-+=]|(?<=^\d)[.)](?= )", r"\\\g<0>", printable(text))
    return re.sub("[<>&$@]", lambda match: _ENTITIES[match[0]], marked)


class _Writer:
    def __init__(self, document: doc.Document) -> None:
        self.layout = Layout(document.order)

    def blocks(self, blocks: Sequence[doc.Block], depth: int) -> Iterator[str]:
        for block in blocks:
            if isinstance(block, doc.Section):
                inner = list(self.blocks(block.blocks, depth + 1))
                heading = (
                    f"*{escaped(block.title)}.*" if block.folded else f"{'#' * min(depth, 6)} {escaped(block.title)}"
                )
                yield from [heading, *inner] if inner else []
            elif isinstance(block, doc.Paragraph):
                yield self.text(block.text)
            elif isinstance(block, doc.Finding):
                yield f"**{block.status.title()}.** {self.text(block.text)}"
            elif isinstance(block, doc.Equations) and block.lines:
                lines = " \\\\\n".join(tex.aligned([self.layout.line(line) for line in block.lines], 80))
                yield f"```math\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n```"
            elif isinstance(block, doc.Items) and block.items:
                yield "\n".join(
                    f"{f'{k}.' if block.numbered else '-'} {self.text(item)}" for k, item in enumerate(block.items, 1)
                )
            elif isinstance(block, doc.Table):
                rows = [
                    [rounded(c) if isinstance(c, float) else self.text(c or "") for c in own]
                    for own in (block.header, *block.rows)
                ]
                yield "\n".join(f"| {' | '.join(own)} |" for own in (rows[0], ["---"] * len(rows[0]), *rows[1:]))
            elif isinstance(block, doc.Figure) and block.mermaid:
                yield f"```mermaid\n{block.mermaid()}```"

    def text(self, text: Text) -> str:
        return "".join(map(self._inline, inlines(text)))

    def _inline(self, part: str | Strong | Code | Math) -> str:
        if isinstance(part, Math):
            return f"$`{tex.formula(self.layout.line(part)).strip()}`$"
        if isinstance(part, Code):
            return f"<code>{escaped(part.text)}</code>"
        return R0.sub("R₀", escaped(part)) if isinstance(part, str) else f"**{escaped(part.text)}**"
