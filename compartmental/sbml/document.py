"""An SBML file as a libSBML document, refused if it is unsafe to read or has what cannot be represented."""

import html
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


def read_document(path: Path) -> Any:
    libsbml, text = optional("libsbml"), re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path))
    _screen(text, str(path))
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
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
            if depth == 1 and key.endswith(" required") and value.strip() in ("true", "1")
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
    name = "" if re.sub(r"\W|_", "", name).lower() == re.sub(r"\W|_", "", element.getId()).lower() else name
    notes = (
        " ".join(html.unescape(re.sub(r"<[^>]*>", " ", element.getNotesString())).split())
        if element.isSetNotes()
        else ""
    )
    return ": ".join(filter(None, [name, textwrap.shorten(notes, 160, placeholder="…") if notes != name else ""]))
