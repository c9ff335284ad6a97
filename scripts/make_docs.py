"""Writes the pages and figures of docs/ that come from the code: the diagnostics, and the gallery."""

from pathlib import Path

import gallery

from compartmental.diagnostics import CATALOGUE

DOCS = Path(__file__).parent.parent / "docs"


def diagnostics() -> str:
    parts = [
        "# Diagnostics",
        "<!-- Written by scripts/make_docs.py from the catalogue that the messages use. -->",
        (
            "Each message has a stable name, the place, the cause "
            "and a hint. All errors of a file are reported in one run."
        ),
    ]
    for severity in ("error", "warning"):
        rows = [(f"`{code}`", kind.meaning, kind.hint) for code, kind in CATALOGUE.items() if kind.severity == severity]
        parts += [f"## {severity.capitalize()}s", gallery.table(["Name", "Meaning", "What to do"], rows)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (DOCS / "diagnostics.md").write_text(diagnostics(), "utf-8")
    (DOCS / "gallery.md").write_text(gallery.page(DOCS / "figures"), "utf-8")
