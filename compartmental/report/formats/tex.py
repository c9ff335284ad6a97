"""Boxes and text in LaTeX that pdflatex, KaTeX and MathJax all accept."""

import unicodedata

from compartmental.diagnostics import printable
from compartmental.model.printing import GREEK
from compartmental.report.formats.layout import RELATIONS, TIMES, Box, row, terms

_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_MATH = {letter: _LIKE_LATIN.get(letter, f"\\{name} ") for letter, name in GREEK.items()}
_MATH |= {"−": "-", "≤": r"\le ", "≥": r"\ge ", "≠": r"\ne ", "≈": r"\approx ", "→": r"\to ", "<": "<", ">": ">"}
_MATH |= {"×": r"\times ", "·": r"\cdot ", "∂": r"\partial ", "∗": "*", TIMES: r"\,", "±": r"\pm ", "∞": r"\infty "}
_MATH |= {"′": "{}'", "⁻": "{}^{-}", "¹": "{}^{1}", "²": "{}^{2}", "³": "{}^{3}", "ᵀ": r"{}^{\top}", "ς": r"\varsigma "}
_MATH |= {"°": r"{}^{\circ}", "µ": r"\mu ", "|": r"\vert ", "\\": r"\backslash ", "~": r"\sim ", "^": r"\hat{\ }"}
_TEXT = {c: f"\\{c}" for c in "%&#$_{}"} | {c: f"{{{c}}}" for c in "[]`*"}
_TEXT |= {'"': "''", "–": "--", "—": "---", "“": "``", "”": "''", "‘": "`", "’": "'", "…": r"\ldots{}"}
_TEXT |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_BRACKETS = {
    "()": ("(", ")"),
    "||": (r"\lvert ", r"\rvert "),
    "⌊⌋": (r"\lfloor ", r"\rfloor "),
    "⌈⌉": (r"\lceil ", r"\rceil "),
}


def text(source: str) -> str:
    """Nothing in it acts as a command. A character that pdflatex has no glyph for is given by its code."""
    return "".join(map(_character, unicodedata.normalize("NFC", printable(source))))


def formula(box: Box) -> str:
    parts = [formula(part) for part in box.parts]
    if box.kind == "row":
        return "".join(parts)
    if box.kind in ("number", "operator"):
        return "".join(_MATH.get(c, "{,}" if c == "," and box.kind == "number" else c) for c in box.text)
    if box.kind in ("name", "word", "function"):
        return _word(box)
    if box.kind in ("sub", "sup"):
        base = parts[0] if box.parts[0].kind != box.kind else f"{{{parts[0]}}}"
        return f"{base}{'_' if box.kind == 'sub' else '^'}{{{parts[1]}}}"
    if box.kind == "fence":
        left, right = _BRACKETS[box.text]
        return rf"\left{left}{parts[0]}\right{right}" if box.parts[0].is_tall else f"{left}{parts[0]}{right}"
    if box.kind in ("matrix", "cases"):
        environment = "pmatrix" if box.kind == "matrix" else "cases"
        rows = r" \\ ".join(" & ".join(map(formula, own.parts)) for own in box.parts)
        return rf"\begin{{{environment}}} {rows} \end{{{environment}}}"
    return {"fraction": r"\frac", "root": r"\sqrt", "sum": r"\sum_"}[box.kind] + "".join(
        f"{{{part}}}" for part in parts
    )


def aligned(lines: list[Box], widest: float) -> list[str]:
    """Rows for an `align` environment, lined up at each line's first relation and broken to fit."""
    split = [_sides(line) for line in lines]
    indent = max((left.width for left, _ in split), default=0)
    if indent > widest / 3:
        split, indent = [(row(), line) for line in lines], 0
    rows = []
    for left, right in split:
        filled: list[list[Box]] = [[]]
        for term in terms(right, widest - indent - 8):
            filled += (
                [[]] if filled[-1] and sum(own.width for own in filled[-1]) + term.width > widest - indent - 4 else []
            )
            filled[-1].append(term)
        rows += [
            (r"&\qquad {}" if k else formula(left) + " &") + "".join(map(formula, own)) for k, own in enumerate(filled)
        ]
    return rows


def _sides(line: Box) -> tuple[Box, Box]:
    parts = line.parts if line.kind == "row" else (line,)
    at = next((k for k, part in enumerate(parts) if part.kind == "operator" and part.text in RELATIONS), 0)
    return row(*parts[:at]), row(*parts[at:])


def _word(box: Box) -> str:
    if box.kind == "name" and len(box.text) <= 2 and all(c in _MATH or (c.isascii() and c.isalnum()) for c in box.text):
        return "".join(_MATH.get(c, c) for c in box.text)
    style = {"name": "mathit", "word": "mathrm", "function": "mathrm"}[box.kind]
    letters = "".join(
        c
        if c.isascii() and c.isalnum()
        else r"\ "
        if c == " "
        else _MATH[c]
        if c in _MATH
        else f"\\{c}"
        if c in "_%&#$"
        else rf"\text{{{_in_math(c)}}}"
        for c in printable(box.text)
    )
    return rf"\{style}{{{letters}}}"


def _in_math(character: str) -> str:
    return "'" if character == "`" else _character(character)


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character in _MATH:
        return f"${_MATH[character]}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and all(mark in _ACCENTS for mark in marks):
        return "".join(f"\\{_ACCENTS[mark]}{{" for mark in marks) + base + "}" * len(marks)
    return f"{{[}}U+{ord(character):04X}{{]}}"
