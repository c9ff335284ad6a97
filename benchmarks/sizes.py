"""How time and memory grow with the size of a model, in whole processes."""

import tempfile
from functools import partial
from pathlib import Path

import specs
from measure import best, header, import_sympy, peak_megabytes, python, row

_GROUPS = "import compartmental as cm; m = cm.load({!r}); cm.generate(m); assert cm.analyze(m).r0.value"
_ANALYZE = "from compartmental.cli.app import run; assert run(['analyze', {!r}]) == 0"


def sizes(template: str, title: str, texts: dict[str, str], rounds: int) -> None:
    header(title, "seconds", "× import sympy", "MB")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            (path := Path(folder) / "model.cmp").write_text(text)
            code = template.format(str(path))
            ours, yardstick = best({"ours": partial(python, "-c", code), "": import_sympy}, rounds).values()
            row(name, ours, ours / yardstick, peak_megabytes(code))


if __name__ == "__main__":
    sizes(_GROUPS, "load, generate, R0", {f"SIR, {n} groups": specs.grouped_sir(n) for n in (20, 200)}, 3)
    usual_and_tenfold = {f"{n} stages": specs.stages(n) for n in (5, 50)}
    sizes(_ANALYZE, "`analyze`", usual_and_tenfold | {f"SIR, {n} groups": specs.grouped_sir(n) for n in (16, 160)}, 1)
