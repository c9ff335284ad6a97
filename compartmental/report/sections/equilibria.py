"""The equilibria, with their characteristic polynomials and Routh–Hurwitz conditions."""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Expr

from compartmental.analysis.equilibria.endemic_forms import Form
from compartmental.analysis.equilibria.routh_hurwitz import Factor, coefficient_name
from compartmental.analysis.equilibria.stability import Equilibrium
from compartmental.model.expressions import starred, symbol
from compartmental.model.printing import is_negated
from compartmental.model.prose import Inline, math
from compartmental.report.document import Block, Equations, Paragraph, Section
from compartmental.report.sections import common, indexed
from compartmental.results.analysis import Analysis
from compartmental.results.equilibria import DiseaseFree, EndemicStates

_HOLDS = {True: "holds", False: "fails", None: None}
_SPECIAL = "its formula does not hold at these values"
_STABILITY = {
    True: "stable",
    False: "unstable",
    None: "marginal: an eigenvalue lies on the imaginary axis",
}


def disease_free(analysis: Analysis, state: DiseaseFree, definitions: common.Definitions) -> list[Block]:
    study, model = analysis.study, analysis.study.problem.model
    blocks: list[Block] = [Paragraph("It is as stated in the spec.")] if model.disease_free else []
    if state.expression is None:
        blocks += [
            Paragraph(f"It was found numerically, because {study.disease_free.candidates[1] or _SPECIAL}."),
            *common.states({"value": state.value or {}}, model),
        ]
    else:
        blocks += common.equations(indexed.by_family(model, state.expression))
        blocks += [
            Paragraph(
                "Such states form a continuum. The initial sizes choose this one, "
                "with the infected and the recovered counted as never infected."
            )
        ] * bool(study.disease_free.laws.weights)
    blocks += [
        Paragraph(
            "There are others at these values. This one is preferred for "
            "being stable without infection, or fuller, or nearer to the start."
        )
    ] * bool(study.found.others)
    return [
        *blocks,
        *_hurwitz(
            analysis, state.characteristic, [(state.point, state.characteristic)] if state.point else [], definitions
        ),
    ]


def endemic(analysis: Analysis, states: EndemicStates, definitions: common.Definitions) -> list[Block]:
    study, model, forms = analysis.study, analysis.study.problem.model, states.forms
    blocks: list[Block] = []
    if forms is None:
        blocks.append(Paragraph(f"No formula is given, because {states.no_forms}."))
    elif not forms:
        solution = study.endemic.full[0]
        blocks.append(
            Paragraph(
                "There is none"
                + (
                    ", except perhaps at special parameter values."
                    if not solution or solution.generic
                    else ", for any positive parameter values."
                )
            )
        )
    for k, form in enumerate(forms or (), 1):
        blocks += [
            *[Paragraph(f"Kind {k}, where its parts are positive:")] * (len(forms or ()) > 1),
            *_form(analysis, form, definitions),
        ]
    if forms and len(forms[0].coefficients) > 2 and (counts := states.root_counts):
        below, above = (" or ".join(map(str, own)) for own in (counts.below, counts.above))
        blocks.append(
            Paragraph(f"By Descartes' rule it has {below} positive roots when R0 < 1, and {above} when R0 > 1.")
        )
    if states.points:
        how = (
            "Exact algebra shows that there is no other."
            if states.complete
            else f"This comes from a search, which can miss some, because {study.given.endemic.reason}."
        )
        columns = {
            f"state {k}" if states.points[1:] else "value": point.value for k, point in enumerate(states.points[:6], 1)
        }
        by_element = Section("By element", common.states(columns, model, by_element=True), folded=True)
        blocks += [
            Paragraph(
                f"At the given values there {f'are {len(states.points)}' if states.points[1:] else 'is one'}. {how}"
            )
        ]
        blocks += (
            [by_element]
            if any(3 < c.size <= 20 for c in model.compartments)
            else common.states(columns, model)
            if len(states.points) > 4
            else []
        )
    return [
        *blocks,
        *_hurwitz(
            analysis,
            states.characteristic,
            [(point, states.conditions(point)) for point in states.points[:6]],
            definitions,
        ),
    ]


def _form(analysis: Analysis, form: Form, definitions: common.Definitions) -> list[Block]:
    model = analysis.study.problem.model
    if form.unknown is None:
        return [*common.equations(indexed.by_family(model, form.state, "*")), *definitions.where(*form.state.values())]
    stars = {symbol(name): starred(symbol(name)) for name in model.state_names}
    unknown, series = form.unknown.xreplace(stars), analysis.study.problem.names.series
    names = [series(("c", "b", "e", "g"), k, first=0) for k in range(len(form.coefficients))]
    meaning: list[Inline] = (
        [math(unknown)] if form.meaning is None else [math(unknown, "=", form.meaning.xreplace(stars))]
    )
    lines = [math(symbol(name).xreplace(stars), "=", value.xreplace(stars)) for name, value in form.state.items()]
    return [
        Paragraph(["There is no rational closed form. ", *meaning, " is a positive root of"]),
        Equations(
            [
                math(*_polynomial(unknown, names), "=", 0.0),
                *(math(name, "=", c) for name, c in zip(names, form.coefficients, strict=True)),
            ]
        ),
        Paragraph("and the rest follows in turn:"),
        *common.equations(lines),
        *definitions.where(*form.coefficients, *form.state.values()),
    ]


def _polynomial(variable: Expr, coefficients: Sequence[Expr]) -> list[Expr | str]:
    terms = [c * variable ** (len(coefficients) - 1 - k) for k, c in enumerate(coefficients)]
    return [part for term in terms for part in ("+", term)][1:]


def _hurwitz(
    analysis: Analysis,
    factors: list[Factor] | None,
    points: Sequence[tuple[Equilibrium | None, list[Factor] | None]],
    definitions: common.Definitions,
) -> list[Block]:
    names, model = analysis.study.problem.names, analysis.study.problem.model
    z, shown = names.reserve(names.unused("z", "s", "xi")), factors or next((own for _, own in points if own), None)
    blocks: list[Block] = []
    if shown:
        # A value can conserve more than the formulas do, and then has factors of its own.
        valued = [own for _, own in points if own and [f.compartments for f in own] == [f.compartments for f in shown]]
        held = " Conserved totals are held fixed." * bool(analysis.study.problem.laws.weights)
        blocks.append(
            Paragraph(
                [
                    "The characteristic polynomial in ",
                    math(z),
                    f" has these factors. The state is stable if every condition holds.{held}",
                ]
            )
        )
        linear = [k for k, factor in enumerate(shown) if len(factor.conditions) == 1]
        rows: list[list[Any]] = [
            [_linear(z, shown[k]), *(cell for own in valued for cell in _cells(own[k], 0))] for k in linear
        ]
        blocks += common.table(["linear factor", *_headings(len(valued), "constant > 0")], rows, common.MOST_ROWS)
        for k, factor in ((k, factor) for k, factor in enumerate(shown) if k not in linear):
            own_names = [coefficient_name(names, i + 1) for i in range(factor.degree)]
            coefficients = [
                math(name, "=", value) for name, value in zip(own_names, factor.coefficients or (), strict=False)
            ]
            blocks += [
                Paragraph(["From ", *common.named(factor.compartments, model), ":"]),
                Equations([math(*_polynomial(z, [sympy.S.One, *own_names])), *coefficients]),
            ]
            rows = [
                [math(c.expression, ">", 0.0), *(cell for own in valued for cell in _cells(own[k], j))]
                for j, c in enumerate(factor.conditions)
            ]
            blocks += common.table(["condition", *_headings(len(valued), "value")], rows)
        blocks += definitions.where(*(c for factor in shown for c in factor.coefficients or ()))
    outcomes = [
        _outcome(point, f"state {k}" if points[1:] else "it") for k, (point, _) in enumerate(points, 1) if point
    ]
    return [*[Section("Routh–Hurwitz conditions", blocks, folded=True)] * bool(blocks), *outcomes]


def _linear(z: Expr, factor: Factor) -> list[Inline]:
    if not factor.coefficients:
        return ["of ", common.name(factor.compartments[0])]
    constant = factor.coefficients[0]
    return [math(z) if constant == 0 else math(z, "−", -constant) if is_negated(constant) else math(z, "+", constant)]


def _headings(count: int, word: str) -> list[str]:
    return [heading for k in range(count) for heading in (f"state {k + 1}" if count > 1 else word, "")]


def _cells(factor: Factor, position: int) -> list[Any]:
    return [factor.conditions[position].value, _HOLDS[factor.conditions[position].holds]]


def _outcome(point: Equilibrium, subject: str) -> Paragraph:
    if point.inertia is None:
        return Paragraph(f"At the given values {subject} has no Jacobian, so its stability is undecided.")
    leading = point.eigenvalues[0] if len(point.eigenvalues) else None
    value: list[Inline] = (
        []
        if leading is None or point.stable is None
        else [" The leading eigenvalue has real part ", math(float(leading.real)), "."]
    )
    return Paragraph([f"At the given values {subject} is {_STABILITY[point.stable]}.", *value])
