"""What is proved for two groups holds for any number of like groups.

The equations of a group i are a part of its own, plus the sum over j of C[i, j] times a part that has groups i and j
alone. Only new infections have such sums. The checks that are allowed here are of two kinds. Some concern one group
without those flows: its totals, its disease-free state, V. The others are signs and identities that are linear in C.
These hold for all positive C with two groups, so each part has them by itself, and so has any sum of parts. A graph
that is strongly connected for each pair of groups is so for all.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sympy import Add, Expr

from compartmental.algebra.system import write_out
from compartmental.model.derivative import derivative
from compartmental.model.expressions import symbol
from compartmental.model.model import Model
from compartmental.model.provisos import Proviso
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.statements import Hypotheses, require
from compartmental.proofs.check.subject import Setting, Subject

ALLOWED = {
    *("NonNegative", "Bounded", "Unique", "A1", "A2", "A3", "A4", "A5", "Threshold", "DiseaseFreeLocal"),
    *("DiseaseFreeGlobal", "Persistence", "GraphFunction", "Cooperative", "ByAttraction", "ByBothSides", "ByLyapunov"),
}
_ALIKE = Proviso("groups", "What is said here of the first two groups is meant of every group.")


@dataclass(frozen=True)
class AllGroups:
    setting: Setting  # of the model with two groups
    steps: list[Any]  # the certificates for that model, of which the last is the one to extend


def for_two(spec: Model, two: Model, case: Hypotheses) -> Hypotheses:
    """A family is zero as a whole, or not at all."""
    zeros = [own for own in spec.parameters if not set(case.zeros).isdisjoint(own.elements)]
    is_whole = {name for own in zeros for name in own.elements} == set(case.zeros)
    require(is_whole and not case.positive, "the hypotheses single out some groups")
    return Hypotheses([name for name in two.parameter_names if name in case.zeros], [])


def extended(spec: Model, setting: Setting, two: Subject, name: str) -> list[Proviso]:
    """The provisos for all groups. `two` has what was proved with two."""
    own = two.setting
    require(not (own.empty or own.assuming or own.sizes or own.flows), "the model with two groups is a special case")
    require(own.at == setting.at and not (setting.empty or setting.assuming), "the two settings differ")
    for role in ("infected", "counters"):
        families = {element.partition("[")[0] for element in getattr(own, role)}
        for model, chosen in ((spec, setting), (two.model, own)):
            whole = {element for c in model.compartments if c.name in families for element in c.elements}
            require(whole == set(getattr(chosen, role)), f"the {role} are not whole families")
    _require_separate(two)
    shown = two.premise(name)
    if not name.startswith("well_posed."):
        healthy = [two.settled(two.rhs[x], two.no_infection) for x in two.uninfected]
        is_linear = not any(two.reads(derivative(rhs, x)) for rhs in healthy for x in two.uninfected)
        require(is_linear, "the equations are not linear without infection")
        require(name != "assumptions.A1" or shown.conclusion is None, "a flow may be negative")
    has_names = any(proviso.kind in ("starts", "totals", "counters") for proviso in shown.provisos)
    return [*shown.provisos, _ALIKE] if has_names else list(shown.provisos)


def require_same_choices(spec: Model, setting: Setting, two: Subject, whole: Callable[[], Subject]) -> None:
    """The new infections and the disease-free state, where the family is small enough for a setting to have them."""
    require(setting.flows is None, "the flows of a family are regrouped")
    if not setting.new and setting.disease_free is None and write_out(spec) is None:
        return
    size, kinds = len(spec.compartments[0].elements), sorted({k // 2 for k in two.setting.new})
    for chosen, count in ((two.setting.new, 2), (setting.new, size)):
        is_whole = chosen == [kind * count + group for kind in kinds for group in range(count)]
        require(is_whole, "the new infections differ from those of two groups")
    if setting.disease_free is None:
        return
    # Without infection the equations are linear and stable, so they have one equilibrium with given totals.
    subject = whole()
    state = reproduction.disease_free(subject)
    reproduction.require_at_rest(subject, state, subject.live)
    for own, group in itertools.product(two.setting.totals, range(size)):
        names = {symbol(name): symbol(c.elements[group]) for c in spec.compartments for name in c.elements[:2]}
        total = own.total.xreplace(names)
        require(subject.is_zero(total.xreplace(state) - total.xreplace(subject.initial)), "a total has moved")


def _require_separate(two: Subject) -> None:
    """Each total and each bound is of one group, and neither it nor V depends on the contacts."""
    entries = [symbol(name) for own in two.model.parameters if len(own.axes) == 2 for name in own.elements]
    mixing = [k for k, flow in enumerate(two.flows) if flow.rate.has(*entries)]
    for k in mixing:
        sources = [x for x, count in two.changes[k].items() if count < 0]
        is_infection = k in two.setting.new and set(sources) <= set(two.uninfected)
        require(is_infection and two.sign_without(two.flows[k].rate, two.infected) == 0, "groups meet in another flow")
    certificates = {type(own.certificate).__name__: own.certificate for own in two.shown.values()}
    populations = certificates["Bounded"].populations if "Bounded" in certificates else []
    limits = [total for own in certificates.values() if hasattr(own, "limit") for total in own.limit.totals]
    for own in (*populations, *limits, *two.setting.totals):
        weights = own.total.as_coefficients_dict()
        is_kept = not any(Add(*(weights.get(x, 0) * count for x, count in two.changes[k].items())) for k in mixing)
        require(is_kept and weights.keys() <= set(two.states), "infection changes a total")
    sums = [own.total for own in (*populations, *limits, *two.setting.totals)]
    for own in certificates.values():
        sums += [bound.total for bound in (*getattr(own, "within", ()), *getattr(own, "region", ()))]
        sums += getattr(own, "positive", None) or ()
        sums += [symbol(x) + upper for x, upper in getattr(own, "compared", {}).items()]
    bounds = [own.limit for certificate in certificates.values() for own in getattr(certificate, "within", ())]
    require(not any(own.has(*entries) for own in (*sums, *bounds)), "a bound depends on the contacts")
    require(all(_is_of_one_group(two, own) for own in sums), "a total has members of two groups")


def _is_of_one_group(two: Subject, formula: Expr) -> bool:
    groups = ({symbol(c.elements[k]) for c in two.model.compartments} for k in range(2))
    return any(formula.free_symbols.isdisjoint(group) for group in groups)
