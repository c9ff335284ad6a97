"""A document as LaTeX that pdflatex compiles as it stands. Figures are left out, since they would need other files."""

import re
from collections.abc import Iterator, Sequence

from compartmental.diagnostics import printable
from compartmental.model.prose import R0, Code, Math, Strong, Text, inlines, math
from compartmental.report import document as doc
from compartmental.report.formats import tex
from compartmental.report.formats.layout import Layout, terms

_WIDTH = 76  # letters of mathematics in a line
_ROWS = 16
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2.3cm]{geometry}
\usepackage{amsmath,array,booktabs}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\renewcommand{\labelitemi}{$\bullet$}
\sloppy
\setlength{\emergencystretch}{5em}
\setcounter{MaxMatrixCols}{20}
"""


def render(document: doc.Document) -> str:
    body = "\n\n".join(_Writer(document).blocks(doc.without_figures(document.blocks), 0))
    title = _breakable(document.title)
    head = f"{_PREAMBLE}\n\\title{{{title}}}\n\\author{{}}\n\\date{{}}"
    return f"{head}\n\n\\begin{{document}}\n\\maketitle\n\n{body}\n\n\\end{{document}}\n"


def _breakable(text: str) -> str:
    """A very long word may break anywhere."""
    return r"\allowbreak{}".join(map(tex.text, re.sub(r"(\S{22})(?=\S)", "\\1\0", printable(text)).split("\0")))


class _Writer:
    def __init__(self, document: doc.Document) -> None:
        self.layout = Layout(document.order)

    def blocks(self, blocks: Sequence[doc.Block], depth: int) -> Iterator[str]:
        for block in blocks:
            if (
                isinstance(block, doc.Section)
                and len(block.blocks) == 1
                and isinstance(block.blocks[0], doc.Items)
                and block.folded
            ):
                yield f"\\emph{{{self.text(block.title)}.}} " + " ".join(map(self._sentence, block.blocks[0].items))
            elif isinstance(block, doc.Section):
                title = self.text(block.title)
                yield (
                    f"\\emph{{{title}.}}\\nopagebreak"
                    if block.folded
                    else f"\\{'sub' * min(depth, 2)}section{{{title}}}"
                )
                yield from self.blocks(block.blocks, depth + 1)
            elif isinstance(block, doc.Paragraph):
                yield self.text(block.text)
            elif isinstance(block, doc.Finding):
                yield f"\\textbf{{{block.status.title()}.}} {self.text(block.text)}"
            elif isinstance(block, doc.Equations) and block.lines:
                rows = tex.aligned([self.layout.line(line) for line in block.lines], _WIDTH)
                yield "\\vspace{-\\baselineskip}\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"
            elif isinstance(block, doc.Items) and block.items:
                kind = "enumerate" if block.numbered else "itemize"
                items = "".join(f"\\item{{}} {self.text(item)}\n" for item in block.items)
                yield f"\\begin{{{kind}}}\\setlength{{\\itemsep}}{{0pt}}\n{items}\\end{{{kind}}}"
            elif isinstance(block, doc.Table):
                yield self._table(block)

    def text(self, text: Text, widest: float = 55) -> str:
        return "".join(self._inline(part, widest) for part in inlines(text))

    def _sentence(self, text: Text) -> str:
        """A step of a proof, as running text."""
        return self.text(text) + "." * isinstance(inlines(text)[-1], Math)

    def _inline(self, part: str | Strong | Code | Math, widest: float) -> str:
        if isinstance(part, Math):
            return "$" + r"\allowbreak ".join(map(tex.formula, terms(self.layout.line(part), widest))) + "$"
        if isinstance(part, str):
            return "$R_0$".join(map(_breakable, R0.split(part)))
        return f"\\text{'bf' if isinstance(part, Strong) else 'sf'}{{{_breakable(part.text)}}}"

    def _table(self, table: doc.Table) -> str:
        cells = [
            [math(cell) if isinstance(cell, float) else cell or "" for cell in own]
            for own in (table.header, *table.rows)
        ]
        natural = [max(self._width(cell) for cell in column) + 1 for column in zip(*cells, strict=True)]
        # Narrow columns keep their width, and wide ones share what is left.
        room = _WIDTH + 12 - 2.5 * len(natural)
        cap = next((cap for cap in range(int(room), 3, -1) if sum(min(width, cap) for width in natural) <= room), 4)
        columns = "".join(
            "l" if width <= cap else rf">{{\raggedright\arraybackslash}}p{{{cap / 2:.1f}em}}" for width in natural
        )
        head, *rows = (" & ".join("{}" + self.text(cell, cap - 4) for cell in own) + r" \\[2pt]" for own in cells)
        # A table cannot break across pages, so a long one comes in parts.
        top = [r"\begin{center}", f"\\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule"]
        bottom = [r"\bottomrule", r"\end{tabular}", r"\end{center}"]
        return "\n".join(line for k in range(0, len(rows), _ROWS) for line in (*top, *rows[k : k + _ROWS], *bottom))

    def _width(self, text: Text) -> float:
        return sum(
            self.layout.line(p).width if isinstance(p, Math) else len(p if isinstance(p, str) else p.text)
            for p in inlines(text)
        )
