"""The grammar and the bundled specs: inside the package once installed, beside it in a checkout."""

from pathlib import Path

from compartmental.diagnostics import error, suggestion


def folder(name: str) -> Path:
    inside = Path(__file__).parent / name
    return inside if inside.is_dir() else Path(__file__).parent.parent / name


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder("model_specs").glob("*.cmp"))}


def example(name: str) -> Path:
    known, name = examples(), name.removesuffix(".cmp")
    if name not in known:
        hint = suggestion(name, known) or "`compartmental examples` lists them."
        raise error("unknown-name", f"no bundled spec is called `{name}`", hint=hint)
    return known[name]
