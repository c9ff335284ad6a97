"""The opening of the report: R0, what happens, and where it settles. It says only what was shown."""

from collections.abc import Iterator

from compartmental.algebra.naming import size
from compartmental.analysis.equilibria.stability import Equilibrium
from compartmental.model.expressions import symbol
from compartmental.model.prose import Text, inlines, listed, math, rounded
from compartmental.model.provisos import sentences
from compartmental.proofs.verdict import Verdict
from compartmental.report.document import Block, Equations, Finding, Paragraph
from compartmental.report.sections import common
from compartmental.results.analysis import Analysis

_STABILITY = {True: "stable", False: "unstable", None: "marginal"}


def answer(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    if not analysis.infected:
        return [
            Paragraph(
                "This model has no infection: no flow needs a contact that it leads back "
                "to. So it has no R0. If that is wrong, mark the new infections with `new`."
            )
        ]
    blocks = [
        *_r0(analysis, definitions),
        *(
            Finding("warning", _sentence(w.message))
            for w in analysis.warnings[len(analysis.model.warnings) :]
            if w.code != "no-disease-free-state"
        ),
    ]
    blocks += map(Paragraph, _built_in(analysis))
    if analysis.study.problem.given.missing:
        return [
            *blocks,
            Paragraph(
                ["Numbers need values for ", *listed(map(common.name, analysis.study.problem.given.missing)), "."]
            ),
        ]
    if analysis.period:
        return [*blocks, Paragraph(_seasonal(analysis))]
    said = filter(None, [_frozen(analysis), _invasion(analysis), _at_start(analysis), _ending(analysis)])
    text = [part for sentence in said for part in (" ", *inlines(sentence))]
    return [*blocks, Paragraph(text[1:]), *_states(analysis)]


def _built_in(analysis: Analysis) -> Iterator[Text]:
    problem, r0 = analysis.study.problem, analysis.study.problem.names.r0
    if r0.name != "R0":
        yield [
            "The spec has an R0 of its own. In sentences R0 is the reproduction number, which formulas call ",
            math(r0),
            ".",
        ]
    if problem.assumed:
        ties = listed(math(symbol(name), "=", value) for name, value in problem.assumed.items())
        yield ["There is a disease-free state only because ", *ties, " at the given values. All formulas assume that."]
    if empty := problem.structure.empty:
        yield [
            "Nobody is in ",
            *listed(problem.symbols(empty)),
            " at the start, and nobody can enter. The analysis leaves them out.",
        ]


def _sentence(clause: str) -> str:
    return clause[:1].upper() + clause[1:] + "."


def _r0(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    r0, name = analysis.r0, analysis.study.problem.names.r0
    if analysis.disease_free is None and r0.value is None:
        opening = (
            "No disease-free state was found" if analysis.study.found.undecided else "There is no disease-free state"
        )
        return [Finding("warning", f"{opening}, so there is no R0. {_sentence(r0.reason)}")]
    short = r0.formula is not None and size(r0.formula) <= 120
    parts = [
        *(["=", r0.formula] if short else []),
        *([] if r0.value is None else ["=" if float(rounded(r0.value)) == r0.value else "≈", r0.value]),
    ]
    if r0.value is None and not analysis.study.problem.given.missing:
        return [Finding("warning", f"R0 is undefined at these values. {_sentence(r0.reason)}")]
    line = parts[:2] if short and r0.formula is not None and r0.formula.is_Integer else parts
    return [Equations([math(name, *line)]), *definitions.where(r0.formula if short else None)] if parts else []


def _seasonal(analysis: Analysis) -> str:
    value = analysis.r0.value
    outcome = (
        ""
        if value is None
        else " A small infection grows from one period to the next."
        if value > 1
        else " A small infection dies out."
    )
    return (
        f"This is the R0 of the model forced with period {rounded(analysis.period or 0)}.{outcome} "
        "The rest of the report is about the model with time frozen."
    )


def _frozen(analysis: Analysis) -> str:
    if analysis.model.depends_on_time:
        return f"What follows is for time frozen at t = {float(analysis.at):g}. The model itself may behave otherwise."
    return "What follows holds only until an event changes something." if analysis.model.events else ""


def _invasion(analysis: Analysis) -> str:
    r0, control, unit = analysis.r0.value, analysis.control, analysis.model.time_unit or "units of time"
    if r0 is None:
        return ""
    if analysis.study.given.unstable_without_infection:
        return "R0 does not tell what happens here: solutions leave the disease-free state whatever the infection does."
    if not analysis.study.given.is_at_rest:
        return "R0 describes the stated state only, and solutions move away from it."
    if r0 > 1:
        return "R0 > 1: a small infection grows" + (
            f", and at first doubles every {control.doubling_time:.3g} {unit}." if control.doubling_time else "."
        )
    return "R0 < 1: a small infection dies out." if r0 < 1 else "R0 = 1: the model is at its threshold."


def _at_start(analysis: Analysis) -> str:
    start, r0 = analysis.study.given.r0_at_start, analysis.r0.value
    if start is None or analysis.study.problem.structure.imported.any() or (r0 is not None and (r0 > 1) == (start > 1)):
        return ""
    outcome = "grow" if start > 1 else "decline"
    return (
        "The initial state is not at rest. At its sizes the reproduction "
        f"number is {rounded(start)}, so infection can {outcome} at first."
    )


def _applies(analysis: Analysis, verdict: Verdict) -> bool:
    """A proof speaks of values strictly inside their ranges, which the given ones need not be."""
    return verdict.is_proved and not analysis.study.problem.outside


def _proved(conclusion: str, verdict: Verdict) -> Text:
    is_frozen = any(proviso.kind in ("time", "events") for proviso in verdict.provisos)
    opening = "For the frozen model it is proved that" if is_frozen else "It is proved that"
    return [
        f"{opening} {conclusion}.",
        *sentences(own for own in verdict.provisos if own.kind not in ("time", "events")),
    ]


def _ending(analysis: Analysis) -> Text:
    endemic, free, r0 = analysis.endemic, analysis.disease_free, analysis.r0.value
    if endemic is None:
        return ""
    stable, count = sum(point.stable is True for point in endemic.points), len(endemic.points)
    caveat = "" if endemic.complete else " This comes from a numerical search, which can miss equilibria."
    if analysis.final_size and not count:
        size = analysis.final_size
        return (
            f"The epidemic runs out after {rounded(size.infections)} new infections, "
            f"which is {100 * size.attack_rate:.3g}% of those susceptible at the start."
        ) + bool(size.diverted) * (
            f" That leaves out {rounded(size.diverted)} whom the infection takes from the susceptibles, but who pass "
            "nothing on. If they are infected too, name their compartments under `infected`."
        )
    if not count:
        if free and r0 is not None and r0 < 1 and _applies(analysis, free.global_):
            return _proved("every solution tends to the disease-free state", free.global_)
        return ("There is no endemic state." if endemic.complete else "No endemic state was found.") + caveat
    if r0 is not None and r0 > 1 and count == 1 and _applies(analysis, endemic.global_):
        return _proved("every solution with infection settles at the endemic state", endemic.global_)
    if free and free.stable and stable:
        return "But a stable endemic state exists too, so a large infection can persist." + caveat
    if count == 1:
        outcome = {True: "nearby solutions settle there", False: "it is not stable", None: "its stability is undecided"}
        return f"There is one endemic state, and {outcome[endemic.points[0].stable]}.{caveat}"
    return (
        f"There are {count} endemic states, of which {stable or 'none'} {'are' if stable > 1 else 'is'} stable.{caveat}"
    )


def _stability(point: Equilibrium) -> str:
    return _STABILITY[point.stable] if point.inertia else "no Jacobian"


def _states(analysis: Analysis) -> list[Block]:
    free, points = (
        analysis.disease_free and analysis.disease_free.point,
        analysis.endemic.points if analysis.endemic else [],
    )
    columns = {f"disease-free ({_stability(free)})": free.value} if free else {}
    columns |= {f"endemic{f' {k}' * (len(points) > 1)} ({_stability(p)})": p.value for k, p in enumerate(points[:4], 1)}
    columns |= {"at the end": analysis.final_size.state} if analysis.final_size else {}
    return common.states(columns, analysis.study.problem.model) if columns else []
