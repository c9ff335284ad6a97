"""An SBML file as a libSBML document, refused if it is unsafe to read or has what cannot be represented."""

import html
import itertools
import re
import textwrap
from pathlib import Path
from typing import Any
from xml.parsers import expat

from compartmental import limits
from compartmental.diagnostics import Diagnostic, Span, SpecError, error
from compartmental.files.text import read_text
from compartmental.optional import optional

NAMESPACE = "urn:compartmental:1"  # of the annotations that keep what SBML has no place for
_COSMETIC = re.compile(r"(?i)annotation|\bnotes\b|xhtml|\brdf\b|layout|render|sboTerm|metaid")
_DRAWING = re.compile(r"/(layout|render)/version\d+ |/bcb/sbml/(render/)?level2 |(^| )listOfLayouts$")


def read_document(path: Path) -> Any:
    libsbml, text = optional("libsbml"), re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path))
    _screen(text, str(path))
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + _without_drawings(text))
    faults = [document.getError(i) for i in range(document.getNumErrors())]
    faults = [f for f in faults if f.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not _is_cosmetic(f)]
    if faults:
        raise SpecError(
            *(
                Diagnostic("bad-sbml", " ".join(f.getShortMessage().split()), Span(str(path), f.getLine() or None))
                for f in faults[:10]
            )
        )
    if document.getModel() is None:
        raise error("bad-sbml", "the file holds no SBML model", Span(str(path)))
    if document.getLevel() < 2:
        raise error("unsupported", "SBML Level 1 is not supported", Span(str(path)), "Convert it to Level 2 or 3.")
    return document


def _is_cosmetic(fault: Any) -> bool:
    return fault.getPackage() in ("layout", "render") or bool(
        _COSMETIC.search(fault.getShortMessage()) or re.search("package '(layout|render)", fault.getMessage())
    )


def _screen(text: str, file: str) -> None:
    """Before libSBML sees it, refuse entities, required packages, and nesting that would exhaust its stack."""
    parser, depth = expat.ParserCreate(namespace_separator=" "), 0

    def refuse(code: str, message: str) -> None:
        raise error(code, message, Span(file, parser.CurrentLineNumber))

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth == 1 and name.rpartition(" ")[2] != "sbml":
            refuse("bad-sbml", "this is XML, but not SBML")
        for key in (
            key
            for key, value in attributes.items()
            if depth == 1 and key.endswith(" required") and value.strip() in ("true", "1") and not _DRAWING.search(key)
        ):
            refuse(
                "unsupported", f"the required package `{key.split('/')[-2] if '/' in key else key}` is not supported"
            )
        if depth > 4 * limits.NESTING:
            refuse("too-large", f"the XML is nested more than {4 * limits.NESTING} deep")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "unsupported", "a DOCTYPE, which could load other files, is not supported"
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as problem:
        raise error(
            "bad-sbml",
            f"this is not XML: {expat.ErrorString(problem.code)}",
            Span(file, problem.lineno, problem.offset + 1),
        ) from None


def _without_drawings(text: str) -> str:
    """Without the elements of layout, wherever a tool has put them. Every other line keeps its number."""
    parser, data = expat.ParserCreate("utf-8", namespace_separator=" "), text.encode()
    cuts: list[int] = []  # where each drawing starts, and then where what follows it starts
    depth = 0

    def other(*_: object) -> None:
        if not depth and len(cuts) % 2:
            cuts.append(parser.CurrentByteIndex)

    def start(name: str, _: object) -> None:
        nonlocal depth
        other()
        if not depth and _DRAWING.search(name):
            cuts.append(parser.CurrentByteIndex)
        depth += len(cuts) % 2

    def end(_: str) -> None:
        nonlocal depth
        other()
        depth = max(depth - 1, 0)

    parser.StartElementHandler, parser.EndElementHandler, parser.DefaultHandler = start, end, other
    parser.Parse(data, True)
    pieces = [data[first:last] for first, last in itertools.pairwise([0, *cuts, len(data)])]
    return b"".join(b"\n" * piece.count(b"\n") if k % 2 else piece for k, piece in enumerate(pieces)).decode()


def own_annotation(element: Any) -> dict[str, str]:
    """What our own export noted on an element."""
    annotation: Any = element.getAnnotation() if element.isSetAnnotation() else None
    for node in (annotation.getChild(i) for i in range(annotation.getNumChildren() if annotation else 0)):
        if node.getURI() == NAMESPACE:
            return {node.getAttrName(i): node.getAttrValue(i) for i in range(node.getAttributesLength())}
    return {}


def description(element: Any) -> str:
    """Its name, if that says more than its id, and the start of its notes."""
    name = " ".join(element.getName().split())
    name = "" if name == own_annotation(element).get("name") else name
    name = "" if re.sub(r"\W|_", "", name).lower() == re.sub(r"\W|_", "", element.getId()).lower() else name
    notes = (
        " ".join(html.unescape(re.sub(r"<[^>]*>", " ", element.getNotesString())).split())
        if element.isSetNotes()
        else ""
    )
    return ": ".join(filter(None, [name, textwrap.shorten(notes, 160, placeholder="…") if notes != name else ""]))
