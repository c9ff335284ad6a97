"""From text to a symbolic R0, against pyR0compute, which is told the infected compartments and we are not."""

import math

import specs
import sympy
from measure import HERE, best, header, row
from pyr0compute import R0Model
from sympy.core.cache import clear_cache

import compartmental as cm


def ours(text: str) -> sympy.Expr:
    clear_cache()
    return cm.analyze(cm.loads(text)).r0.expression


def compare(name: str, text: str, rival_text: str | None = None) -> None:
    model = cm.loads(rival_text or text)
    result = cm.analyze(model)
    equations = "\n".join(f"d{state}/dt = {rate}" for state, rate in model.equations.items())
    found = []

    def theirs() -> None:
        clear_cache()
        found.append(R0Model(equations, infected=result.infected).R0)

    mine, rival = best({"": lambda: ours(text)}, 7)[""], best({"": theirs}, 1)[""]
    values = {p.name: p.values[0] for p in model.parameters}
    assert math.isclose(found[0].subs({s: values[s.name] for s in found[0].free_symbols}), result.r0.value)
    row(name, mine * 1e3, rival * 1e3, rival / mine)


if __name__ == "__main__":
    header("model", "compartmental, ms", "pyR0compute, ms", "ratio")
    compare("6 stages", specs.stages(6))
    compare("two sexes", (HERE.parent / "model_specs" / "bassey_two_sex.cmp").read_text("utf-8"))
    compare("30 stages, against its 4", specs.stages(30), specs.stages(4))
