"""The opening of the report: R0, what happens, and where it settles. It says only what was shown."""

from collections.abc import Iterator

from compartmental.algebra.naming import size
from compartmental.analysis.equilibria.disease_free import Found
from compartmental.analysis.equilibria.stability import Equilibrium
from compartmental.analysis.planning.final_size import FinalSize
from compartmental.analysis.reproduction.r0 import ReproductionNumber
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.study import Snapshot
from compartmental.model.expressions import symbol
from compartmental.model.model import Model
from compartmental.model.prose import Text, inlines, listed, math, rounded
from compartmental.model.provisos import sentences
from compartmental.proofs.verdict import Verdict
from compartmental.report.document import Block, Equations, Finding, Paragraph
from compartmental.report.sections import common, strains
from compartmental.results.analysis import Analysis


def answer(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    if not analysis.infected:
        return [
            Paragraph(
                "This model has no infection: no flow needs a contact that it leads back "
                "to. So it has no R0. If that is wrong, mark the new infections with `new`."
            )
        ]
    problem, given = analysis.study.problem, analysis.study.given
    blocks = _r0(problem, analysis.study.found, analysis.r0, definitions)
    for warning in analysis.warnings[len(analysis.model.warnings) :]:
        blocks += [] if warning.code == "no-disease-free-state" else [Finding("warning", _sentence(warning.message))]
    blocks += map(Paragraph, _built_in(problem))
    if problem.given.missing:
        missing = listed(map(common.name, problem.given.missing))
        return [*blocks, Paragraph(["Numbers need values for ", *missing, "."])]
    if analysis.period:
        return [*blocks, Paragraph(_seasonal(analysis))]
    said = filter(None, [_frozen(analysis), _invasion(analysis, given), _at_start(given), _ending(analysis, problem)])
    text = [part for sentence in filter(None, [*said, strains.outcome(analysis)]) for part in (" ", *inlines(sentence))]
    return [*blocks, Paragraph(text[1:]), *_states(analysis, problem.model)]


def _built_in(problem: Problem) -> Iterator[Text]:
    if problem.names.r0.name != "R0":
        opening = "The spec has an R0 of its own. In sentences R0 is the reproduction number, which formulas call "
        yield [opening, math(problem.names.r0), "."]
    if problem.assumed:
        ties = listed(math(symbol(name), "=", value) for name, value in problem.assumed.items())
        yield ["There is a disease-free state only because ", *ties, " at the given values. All formulas assume that."]
    if problem.structure.empty:
        empty = listed(problem.symbols(problem.structure.empty))
        yield ["Nobody is in ", *empty, " at the start, and nobody can enter. The analysis leaves them out."]


def _sentence(clause: str) -> str:
    return clause[:1].upper() + clause[1:] + "."


def _r0(problem: Problem, state: Found, r0: ReproductionNumber, definitions: common.Definitions) -> list[Block]:
    if r0.value is None and not state:
        opening = "No disease-free state was found" if state.undecided else "There is no disease-free state"
        return [Finding("warning", f"{opening}, so there is no R0. {_sentence(r0.reason)}")]
    if r0.value is None and not problem.given.missing:
        return [Finding("warning", f"R0 is undefined at these values. {_sentence(r0.reason)}")]
    formula = r0.formula if r0.formula is not None and size(r0.formula) <= 120 else None
    parts = [] if formula is None else ["=", formula]
    if r0.value is not None and not (formula is not None and formula.is_Integer):
        parts += ["=" if float(rounded(r0.value)) == r0.value else "≈", r0.value]
    return [Equations([math(problem.names.r0, *parts)]), *definitions.where(formula)] if parts else []


def _seasonal(analysis: Analysis) -> str:
    value, outcome = analysis.r0.value, ""
    if value is not None:
        outcome = (
            " A small infection grows from one period to the next." if value > 1 else " A small infection dies out."
        )
    return (
        f"This is the R0 of the model forced with period {rounded(analysis.period or 0)}.{outcome} "
        "The rest of the report is about the model with time frozen."
    )


def _frozen(analysis: Analysis) -> str:
    if analysis.model.depends_on_time:
        return f"What follows is for time frozen at t = {float(analysis.at):g}. The model itself may behave otherwise."
    return "What follows holds only until an event changes something." if analysis.model.events else ""


def _invasion(analysis: Analysis, given: Snapshot) -> str:
    r0, control, unit = analysis.r0.value, analysis.control, analysis.model.time_unit or "units of time"
    if r0 is None:
        return ""
    if given.unstable_without_infection:
        return "R0 does not tell what happens here: solutions leave the disease-free state whatever the infection does."
    if not given.is_at_rest:
        return "R0 describes the stated state only, and solutions move away from it."
    if r0 > 1:
        doubling = f", and at first doubles every {control.doubling_time:.3g} {unit}" if control.doubling_time else ""
        return f"R0 > 1: a small infection grows{doubling}."
    return "R0 < 1: a small infection dies out." if r0 < 1 else "R0 = 1: the model is at its threshold."


def _at_start(given: Snapshot) -> str:
    start, r0, problem = given.r0_at_start, given.r0, given.problem
    if start is None or problem.structure.imported.any() or (r0 is not None and (r0 > 1) == (start > 1)):
        return ""
    outcome = "grow" if start > 1 else "decline"
    return (
        "The initial state is not at rest. At its sizes the reproduction "
        f"number is {rounded(start)}, so infection can {outcome} at first."
    )


def _applies(problem: Problem, verdict: Verdict) -> bool:
    """A proof speaks of values strictly inside their ranges, which the given ones need not be."""
    return verdict.is_proved and not problem.outside


def _proved(conclusion: str, verdict: Verdict) -> Text:
    is_frozen = any(proviso.kind in ("time", "events") for proviso in verdict.provisos)
    opening = "For the frozen model it is proved that" if is_frozen else "It is proved that"
    return [
        f"{opening} {conclusion}.",
        *sentences(own for own in verdict.provisos if own.kind not in ("time", "events")),
    ]


def _ending(analysis: Analysis, problem: Problem) -> Text:
    endemic, free, r0 = analysis.endemic, analysis.disease_free, analysis.r0.value
    if endemic is None:
        return ""
    stable, count = sum(point.stable is True for point in endemic.points), len(endemic.points)
    caveat = "" if endemic.complete else " This comes from a numerical search, which can miss equilibria."
    if analysis.final_size and not count:
        return _runs_out(analysis.final_size)
    if not count:
        if free and r0 is not None and r0 < 1 and _applies(problem, free.global_):
            return _proved("every solution tends to the disease-free state", free.global_)
        return ("There is no endemic state." if endemic.complete else "No endemic state was found.") + caveat
    if r0 is not None and r0 > 1 and count == 1 and _applies(problem, endemic.global_):
        return _proved("every solution with infection settles at the endemic state", endemic.global_)
    if free and free.stable and stable:
        return "But a stable endemic state exists too, so a large infection can persist." + caveat
    if count == 1:
        outcome = {True: "nearby solutions settle there", False: "it is not stable", None: "its stability is undecided"}
        return f"There is one endemic state, and {outcome[endemic.points[0].stable]}.{caveat}"
    verb = "are" if stable > 1 else "is"
    return f"There are {count} endemic states, of which {stable or 'none'} {verb} stable.{caveat}"


def _runs_out(size: FinalSize) -> str:
    text = (
        f"The epidemic runs out after {rounded(size.infections)} new infections, "
        f"which is {100 * size.attack_rate:.3g}% of those susceptible at the start."
    )
    if not size.diverted:
        return text
    return (
        f"{text} That leaves out {rounded(size.diverted)} whom the infection takes from the susceptibles, but who pass "
        "nothing on. If they are infected too, name their compartments under `infected`."
    )


def _stability(point: Equilibrium) -> str:
    return common.STABILITY[point.stable] if point.inertia else "no Jacobian"


def _states(analysis: Analysis, model: Model) -> list[Block]:
    free = analysis.disease_free.point if analysis.disease_free else None
    columns = {f"disease-free ({_stability(free)})": free.value} if free else {}
    points = zip(analysis.endemic.names, analysis.endemic.points[:4], strict=False) if analysis.endemic else ()
    for label, point in points:
        columns[f"{label} ({_stability(point)})"] = point.value
    if analysis.final_size:
        columns["at the end"] = analysis.final_size.state
    return common.states(columns, model) if columns else []
