"""The theorems, the direction of the bifurcation, and the claims."""

from math import inf

from compartmental.model.prose import Inline, listed, math, rounded
from compartmental.report.document import Block, Document, Equations, Paragraph, Section
from compartmental.report.sections import common
from compartmental.results.analysis import Analysis

_MEANINGS = {"backward": "endemic states exist below R0 = 1", "forward": "a small endemic state appears as R0 passes 1"}


def scope(analysis: Analysis) -> list[Block]:
    problem = analysis.study.problem
    outside = problem.outside
    edge = (
        [" The given values of ", *listed(map(common.name, outside)), " are not, so a proof need not cover them."]
        if outside
        else []
    )
    return [
        Paragraph(
            ["Each verdict speaks of all parameter values that are positive and strictly inside their ranges.", *edge]
        )
    ]


def well_posed(analysis: Analysis) -> list[Block]:
    return [*scope(analysis), *(block for result in analysis.well_posed.values() for block in common.verdict(result))]


def threshold(analysis: Analysis) -> list[Block]:
    if analysis.threshold is None:
        return []
    failure = [Paragraph(analysis.threshold.argument[0])] if analysis.threshold.status == "refuted" else []
    each = [block for name, own in analysis.assumptions.items() for block in common.verdict(own, f"{name}: ")]
    return [common.verdict(analysis.threshold)[0], *failure, Section("The five assumptions", each, folded=True)]


def direction(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    found, names = analysis.bifurcation, analysis.study.problem.names
    suffix = "" if names.unused("a", "") and names.unused("b", "") else "_CS"
    a, b = (names.reserve(letter + suffix, role=f"the coefficient {letter}") for letter in "ab")
    scaled = listed(map(common.name, found.parameters)) or ["the new infections"]
    if found.direction is None:
        blocks: list[Block] = [Paragraph(f"The direction at the given values is undecided, because {found.reason}.")]
    else:
        opening = f"At the given values it is {found.direction}: {_MEANINGS[found.direction]}. With "
        method = f" multiplied by {rounded(found.scale or 0)} to bring R0 to 1{_beyond_range(analysis)}, "
        values: list[Inline] = [math(a, "=", found.a or 0.0), " and ", math(b, "=", found.b or 0.0), "."]
        blocks = [Paragraph([opening, *scaled, method, "Castillo-Chavez and Song's coefficients are ", *values])]
    if (formulas := found.formulas) is None:
        return blocks
    if formulas.backward_if is None:
        always = f" is the same for all values, so wherever the theorem applies it is {formulas.always}."
        blocks.append(Paragraph(["The sign of ", math(a), always]))
    else:
        blocks += [
            Paragraph(["With ", *scaled, " scaled to R0 = 1, wherever the theorem applies it is backward exactly when"])
        ]
        blocks.append(Equations([math(formulas.backward_if, ">", 0.0)]))
        if found.direction != "backward":
            blocks.append(Paragraph("Whether any admissible values meet this condition is undecided."))
    if formulas.a.has(formulas.scale) or formulas.b.has(formulas.scale):
        is_value = [formulas.scale.name.rpartition("_c")[0]] == found.parameters
        meaning = " is the value of " if is_value else " is the factor on "
        blocks.append(Paragraph(["Here ", math(formulas.scale), meaning, *scaled, " that makes R0 = 1."]))
    lines = [math(a, "=", formulas.a), math(b, "=", formulas.b)]
    shown = definitions.where(formulas.a, formulas.b, formulas.backward_if)
    return [*blocks, Section("The coefficients", [Equations(lines)], folded=True), *shown]


def _beyond_range(analysis: Analysis) -> str:
    found = analysis.bifurcation
    for parameter in (own for own in analysis.study.problem.model.parameters if own.name in found.parameters):
        values = [float(value or 0) * (found.scale or 1) for value in parameter.values]
        if (parameter.high is not None and max(values) > parameter.high) or min(values) < (parameter.low or -inf):
            return ", which is beyond the declared range"
    return ""


def claims(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    blocks: list[Block] = []
    for claim, result in zip(analysis.model.claims, analysis.claims, strict=True):
        line = f"Line {claim.span.line}: " if claim.span else ""
        blocks += common.verdict(result, line)[: 1 if result.is_proved else None]
        blocks += definitions.where(result.certificate.get("correct"))
    return blocks


def claims_report(analysis: Analysis) -> Document:
    return Document(
        f"Claims in {analysis.model.name}",
        claims(analysis, common.Definitions(analysis.study.problem.names)),
        analysis.model.order,
    )
