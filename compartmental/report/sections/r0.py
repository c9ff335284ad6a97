"""The derivation of R0, and what a planner asks of it."""

import numpy as np

from compartmental.algebra.naming import size
from compartmental.analysis.reproduction.r0 import generation
from compartmental.model.expressions import symbol
from compartmental.model.prose import Inline, Text, math, rounded
from compartmental.report.document import Block, Equations, Items, Paragraph
from compartmental.report.sections import common, indexed
from compartmental.report.sections.model import flow_table
from compartmental.results.analysis import Analysis

_LARGEST = 12  # infected compartments whose F and V are written out


def infection(analysis: Analysis) -> list[Block]:
    problem, names = analysis.study.problem, analysis.study.problem.model.state_names
    model, structure = problem.model, problem.structure
    marked = any(flow.new for flow in model.flows)
    text: list[Inline] = [
        "The infected compartments are " if analysis.infected[1:] else "The infected compartment is ",
        *common.named(analysis.infected, model),
        ", as stated." if model.infected else ", inferred from the flows.",
    ]
    if structure.counters:
        text += [
            " Nothing depends on ",
            *common.named((names[i] for i in structure.counters), model),
            ", which the equilibria leave out.",
        ]
    blocks: list[Block] = [
        Paragraph(
            [*text, " These flows are new infections" + ", as marked" * marked + ":"] if structure.new.any() else text
        )
    ]
    production = f"These are production, and belong in {problem.names.matrix('V')}:"
    for picked, opening in ((structure.new, ""), (structure.production, production)):
        flows = [model.flows[k] for k in np.unique(problem.numeric.flow_family[picked])]
        blocks += [*[Paragraph(opening)] * bool(opening), *flow_table(model, flows)] if flows else []
    return blocks


def next_generation(analysis: Analysis, definitions: common.Definitions) -> list[Block]:
    study, r0 = analysis.study, analysis.study.r0
    made, model, name = r0.matrices, study.problem.model, study.problem.names.r0
    F, V, K = (symbol(study.problem.names.matrix(letter)) for letter in "FVK")
    blocks: list[Block] = [
        Paragraph(
            [
                f"At the disease-free state, {F} holds the derivatives of the new infections by ",
                *common.named(analysis.infected, model),
                (
                    f", and {V} those of all other changes, with the sign reversed. R0 "
                    f"is the spectral radius of the next-generation matrix {K} = {F} {V}⁻¹."
                ),
            ]
        )
    ]
    if made is not None:
        receiving = [analysis.infected[i] for i in made.receiving]
        lines = [
            line for own, rows in ((F, made.F), (V, made.V)) for line in common.matrix(own, rows, analysis.infected)
        ]
        is_shown = len(made.F) <= _LARGEST and (len(lines) == 2 or not model.indices)
        blocks += common.equations(lines) if is_shown else []
        if len(receiving) < len(made.F):
            blocks.append(
                Paragraph(
                    [
                        "Only ",
                        *common.named(receiving, model),
                        f" can receive new infections, so {K} is cut down to that.",
                    ]
                )
            )
        general = indexed.general_entry(model, receiving, made.K)
        if general is not None:
            blocks.append(Equations([math(symbol(f"{K}[i,j]"), "=", general)]))
        elif 1 < len(receiving) <= 6:
            blocks += common.equations(common.matrix(K, made.K, receiving))
        shown = (
            [e for rows in (made.F, made.V, made.K) for own in rows for e in own]
            if is_shown
            else made.K[0][:1]
            if general is not None
            else []
        )
        blocks += definitions.where(*shown)
    if r0.formula is None:
        opening = "There is no R0" if r0.value is None else "R0 is given without a formula"
        return [*blocks, Paragraph(f"{opening}, because {r0.reason}."), *_numbers(analysis), *_cases(analysis)]
    blocks += [Equations([math(name, "=", r0.formula)]), *definitions.where(r0.formula)]
    if 1 < len(r0.routes) <= common.MOST_ROWS:
        values = [
            study.problem.given.balls.number(study.problem.names.written_out(share)) for share in r0.routes.values()
        ]
        rows = [
            [common.name(own), math(share) if size(share) < 40 else None, value]
            for (own, share), value in zip(r0.routes.items(), values, strict=True)
        ]
        blocks += [
            Paragraph("By route of transmission:"),
            *common.table(["cases caused by", "share of R0", "value"], rows),
        ]
    return [*blocks, *_cases(analysis)]


def _cases(analysis: Analysis) -> list[Block]:
    shares = analysis.case_distribution or {}
    if len(shares) < 2:
        return []
    text = "The dominant eigenvector is the distribution of new cases that repeats from one generation to the next:"
    rows = [[common.name(own), share] for own, share in shares.items()]
    return [Paragraph(text), *common.table(["cases that begin in", "share"], rows)]


def planning(analysis: Analysis) -> list[Block]:
    control, indices, critical = analysis.control, analysis.sensitivity, analysis.critical_values
    order = sorted(
        (own for own, index in indices.items() if index != 0 or own in critical),
        key=lambda own: -round(abs(indices[own] or 0), 9),
    )
    rows = []
    for own in order:
        found = critical.get(own)
        at_one = None if found is None else "none found" if found.value is None else found.value
        rows.append(
            [
                common.name(own),
                "undefined" if indices[own] is None else indices[own],
                at_one,
                math(found.formula) if found and found.formula is not None else None,
            ]
        )
    items: list[Text] = []
    if control.herd_immunity:
        share = f"{100 * control.herd_immunity:.3g}% of every susceptible group is immune."
        items.append(
            f"Herd immunity: R0 falls to 1 if a share 1 − 1/R0 = {share}"
            if abs(control.herd_immunity - 1 + 1 / (analysis.study.r0.value or 1)) < 1e-9
            else f"Herd immunity: R0 falls to 1 if {share} That differs from 1 − 1/R0, because R0 is not "
            "proportional to the susceptibles."
        )
    elif control.reason:
        items.append(f"There is no herd-immunity threshold to give, because {control.reason}.")
    if control.growth_rate is not None:
        F, V = map(analysis.study.problem.names.matrix, "FV")
        items.append(
            ["The initial growth rate is ", math(control.growth_rate), f", the leading eigenvalue of {F} − {V}."]
        )
    for own, number in list(control.type_numbers.items())[: common.MOST_ROWS] if len(control.type_numbers) > 1 else ():
        if number is not None:
            enough = (
                f" Preventing {100 * (1 - 1 / number):.3g}% of those infections alone is enough." if number > 1 else ""
            )
            items.append(["The type reproduction number of ", common.name(own), f" is {rounded(number)}.{enough}"])
    if len(control.type_numbers) > 1 and not any(control.type_numbers.values()):
        items.append(
            "No type reproduction number exists: preventing infections of one type alone cannot stop the others."
        )
    opening = Paragraph(
        "The index is the percentage by which R0 changes when a parameter "
        "grows by 1%. The critical value brings R0 to 1 with all else as given."
    )
    return [
        *[Items(items)] * bool(items),
        *[opening] * bool(rows),
        *common.table(["parameter", "index", "critical value", "which is"], rows, common.MOST_ROWS),
    ]


def _numbers(analysis: Analysis) -> list[Block]:
    study = analysis.study
    if study.found.vector is None or study.problem.given.missing:
        return []
    numbers = generation(study.problem, study.found.vector, study.problem.given.vector)
    rows = np.flatnonzero(numbers.F.any(axis=1))
    if numbers.K is None or not 0 < len(rows) <= 6:
        return []
    return common.equations(
        common.matrix(
            symbol(study.problem.names.matrix("K")),
            numbers.K[np.ix_(rows, rows)].tolist(),
            [analysis.infected[i] for i in rows],
        )
    )
