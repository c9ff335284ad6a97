"""A document as one HTML file that needs no network and no script: MathML for formulas, inline SVG for figures."""

import itertools
import re
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from compartmental.diagnostics import printable
from compartmental.model.prose import R0, Code, Math, Strong, Text, inlines, math
from compartmental.report import document as doc
from compartmental.report.formats.layout import TIMES, Box, Layout, terms

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_INFIX = ' form="infix"'
_OPERAND = "<mrow></mrow>"  # so that a sign which opens a term is spaced as one between two
_TAGS = {"row": "mrow", "fraction": "mfrac", "root": "msqrt", "sub": "msub", "sup": "msup"}


def render(document: doc.Document) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="data:,">\n<title>{_text(document.title)}</title>\n</head>\n'
        f'<body style="margin: 0; background: #fff">\n{fragment(document)}</body>\n</html>\n'
    )


def fragment(document: doc.Document) -> str:
    """For a notebook too. Its styles apply only within it, and the classes keep MathJax from reading text as TeX."""
    style, body = (
        Path(__file__).with_name("report.css").read_text("utf-8"),
        "\n".join(_Writer(document).blocks(document.blocks, 2)),
    )
    return (
        f'<style>\n{style}</style>\n<main class="compartmental tex2jax_ignore '
        f'mathjax_ignore">\n<h1>{_text(document.title)}</h1>\n{body}\n</main>\n'
    )


def mathml(box: Box) -> str:
    parts = "".join(map(mathml, box.parts))
    if box.kind in _TAGS:
        return f"<{_TAGS[box.kind]}>{parts}</{_TAGS[box.kind]}>"
    if box.kind == "operator":
        return (
            '<mspace width="0.12em"></mspace>'
            if box.text == TIMES
            else f'<mo stretchy="false"{_INFIX * (box.text in "+=")}>{escape(box.text)}</mo>'
        )
    if box.kind == "fence":
        left, right = (f'<mo stretchy="{str(box.parts[0].is_tall).lower()}">{bracket}</mo>' for bracket in box.text)
        return f"<mrow>{left}{parts}{right}</mrow>"
    if box.kind in ("matrix", "cases"):
        rows = "".join(f"<mtr>{''.join(f'<mtd>{mathml(cell)}</mtd>' for cell in own.parts)}</mtr>" for own in box.parts)
        left, right = ("(", "<mo>)</mo>") if box.kind == "matrix" else ("{", "")
        return f"<mrow><mo>{left}</mo><mtable>{rows}</mtable>{right}</mrow>"
    if box.kind == "sum":
        return f"<munder><mo>∑</mo>{parts}</munder>"
    tag, upright = (
        {"number": "mn", "word": "mtext"}.get(box.kind, "mi"),
        box.kind == "function" or box.text in "ΓΔΘΛΞΠΣΦΨΩ",
    )
    style = (
        ' mathvariant="normal"' if upright and tag == "mi" else ' class="long"' if tag == "mi" and box.text[1:] else ""
    )
    return f"<{tag}{style}>{_text(box.text).replace(' ', '&nbsp;')}</{tag}>"


def _text(text: str) -> str:
    return escape(printable(text))


class _Writer:
    def __init__(self, document: doc.Document) -> None:
        self.layout, self._figures = Layout(document.order), itertools.count(1)

    def blocks(self, blocks: Sequence[doc.Block], depth: int) -> Iterator[str]:
        for block in blocks:
            if isinstance(block, doc.Section):
                inner, level = "\n".join(self.blocks(block.blocks, depth + 1)), min(depth, 6)
                folded = f"<details><summary>{_text(block.title)}</summary>\n{inner}\n</details>"
                yield (
                    ""
                    if not inner
                    else folded
                    if block.folded
                    else f"<section><h{level}>{_text(block.title)}</h{level}>\n{inner}\n</section>"
                )
            elif isinstance(block, doc.Paragraph):
                yield f"<p>{self.text(block.text)}</p>"
            elif isinstance(block, doc.Finding):
                yield f'<p class="finding {block.status}"><b>{block.status.title()}</b> {self.text(block.text)}</p>'
            elif isinstance(block, doc.Equations):
                yield "\n".join(f'<div class="equation">{self._math(line, display=True)}</div>' for line in block.lines)
            elif isinstance(block, doc.Items):
                tag = "ol" if block.numbered else "ul"
                yield f"<{tag}>{''.join(f'<li>{self.text(item)}</li>' for item in block.items)}</{tag}>"
            elif isinstance(block, doc.Table):
                yield self._table(block)
            elif svg := block.svg():
                yield f"<figure>{self._inline_svg(svg)}<figcaption>{_text(block.caption)}</figcaption></figure>"

    def text(self, text: Text) -> str:
        return "".join(map(self._inline, inlines(text)))

    def _inline(self, part: str | Strong | Code | Math) -> str:
        if isinstance(part, Math):
            return self._math(part, display=False)
        return (
            R0.sub("<i>R</i><sub>0</sub>", _text(part))
            if isinstance(part, str)
            else "<{0}>{1}</{0}>".format("b" if isinstance(part, Strong) else "code", _text(part.text))
        )

    def _math(self, line: Math, *, display: bool) -> str:
        """Each term is an element of its own, so that the browser breaks a long formula to fit any screen."""
        runs = terms(self.layout.line(line), 58 if display else 44)
        opening = '<math displaystyle="true">' if display else "<math>"
        elements = [
            f"{opening}{_OPERAND * bool(k)}{''.join(map(mathml, row.parts if row.kind == 'row' else [row]))}</math>"
            for k, row in enumerate(runs)
        ]
        return "<wbr>".join(
            f'<span class="wide">{e}</span>' if run.width > 24 else e for e, run in zip(elements, runs, strict=True)
        )

    def _table(self, table: doc.Table) -> str:
        head = "".join(f"<th>{self.text(cell)}</th>" for cell in table.header)
        rows = (
            "".join(f"<td>{self.text(math(c) if isinstance(c, float) else c or '')}</td>" for c in own)
            for own in table.rows
        )
        return (
            f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>\n'
            + "\n".join(f"<tr>{own}</tr>" for own in rows)
            + "\n</tbody></table></div>"
        )

    def _inline_svg(self, svg: str) -> str:
        """Without its prologue and comments, and with identifiers that no other figure has."""
        prefix, svg = (
            f"f{next(self._figures)}-",
            re.sub(r"(?s)<!--.*?-->|<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :]),
        )
        svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[: svg.index(">")]) + svg[svg.index(">") :]
        return re.sub(r"<[^>]*>", lambda tag: re.sub(r'( id="|url\(#|href="#)', rf"\1{prefix}", tag[0]), svg)
