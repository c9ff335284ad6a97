"""The theorems, the direction of the bifurcation, and the claims."""

from dataclasses import replace

from compartmental.analysis.proofs.samples import Samples
from compartmental.analysis.result import Analysis
from compartmental.model.expressions import symbol
from compartmental.model.prose import Inline, Math, inlines, listed, math
from compartmental.report import common
from compartmental.report.document import Block, Document, Equations, Paragraph, Section


def scope(analysis: Analysis) -> list[Block]:
    problem = analysis.study.problem
    outside = Samples(analysis.study).outside(problem.given) if problem.is_symbolic else []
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
    each = [
        block
        for name, own in analysis.assumptions.items()
        for block in common.verdict(replace(own, statement=[f"{name}: ", *inlines(own.statement)]))
    ]
    return [common.verdict(analysis.threshold)[0], *failure, Section("The five assumptions", each, folded=True)]


def direction(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    found, (a, b) = analysis.bifurcation, (symbol("a"), symbol("b"))
    method = "With new infections scaled until R0 = 1, Castillo-Chavez and Song's coefficients"
    if found.direction is None:
        blocks: list[Block] = [Paragraph(f"The direction at the given values is undecided, because {found.reason}.")]
    else:
        meaning = (
            "endemic states exist below R0 = 1"
            if found.direction == "backward"
            else "a small endemic state appears as R0 passes 1"
        )
        blocks = [
            Paragraph(
                [
                    f"At the given values it is {found.direction}: {meaning}. {method} are ",
                    math(a, "=", found.a or 0.0),
                    " and ",
                    math(b, "=", found.b or 0.0),
                    ".",
                ]
            )
        ]
    if (formulas := found.formulas) is None:
        return blocks
    lines: list[Math] = [math(a, "=", formulas.a), math(b, "=", formulas.b)]
    scale: list[Inline] = (
        [" Here ", math(formulas.scale), " is the factor on the new infections that makes R0 = 1."]
        if formulas.a.has(formulas.scale)
        else []
    )
    if formulas.backward_if is None:
        blocks.append(
            Paragraph(
                f"The sign of a is the same for all values, so wherever the theorem applies it is {formulas.always}."
            )
        )
    else:
        blocks += [Paragraph("It is backward exactly when"), Equations([math(formulas.backward_if, ">", 0.0)])]
        if found.direction != "backward":
            blocks.append(Paragraph("Whether any admissible values meet this condition is undecided."))
    return [
        *blocks,
        *[Paragraph(scale)] * bool(scale),
        Section("The coefficients", [Equations(lines)], folded=True),
        *definitions.where(formulas.a, formulas.b),
    ]


def claims(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    blocks: list[Block] = []
    for claim, result in zip(analysis.model.claims, analysis.claims, strict=True):
        line = f"Line {claim.span.line}: " if claim.span else ""
        blocks += common.verdict(replace(result, statement=[line, *inlines(result.statement), "."]))[
            : 1 if result.is_proved else None
        ]
        blocks += definitions.where(result.certificate.get("correct"))
    return blocks


def claims_report(analysis: Analysis) -> Document:
    return Document(
        f"Claims in {analysis.model.name}",
        claims(analysis, common.Definitions(analysis.study.problem.names)),
        analysis.model.order,
    )
