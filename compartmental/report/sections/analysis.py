"""The report of an analysis: the answer first, then its derivation."""

import itertools

from compartmental.analysis.bifurcation.branches import Bifurcation
from compartmental.model.prose import Text
from compartmental.model.provisos import sentences
from compartmental.report.document import Block, Document, Paragraph, Section
from compartmental.report.sections import common, equilibria, figures, proofs, r0
from compartmental.report.sections.answer import answer
from compartmental.report.sections.model import model_blocks, title
from compartmental.results.analysis import Analysis


def analysis_report(analysis: Analysis) -> Document:
    _ = analysis.definitions  # names are numbered in this order, as in the JSON
    names, free, endemic = common.Definitions(analysis.study.problem.names), analysis.disease_free, analysis.endemic
    valued = not analysis.study.problem.given.missing
    sections: dict[str, list[Block]] = {
        "Answer": answer(analysis, names),
        "Model": model_blocks(analysis.model),
        "Well-posedness": proofs.well_posed(analysis),
    }
    sections["Infection"] = r0.infection(analysis) if analysis.infected else []
    if free:
        sections["Reproduction number"] = [*r0.next_generation(analysis, names), *proofs.threshold(analysis)]
        sections["Disease-free state"] = [
            *equilibria.disease_free(analysis, free, names),
            *common.verdict(free.local),
            *common.verdict(free.global_),
        ]
    if endemic:
        verdicts = (
            []
            if endemic.forms == []
            else [*[endemic.existence] * bool(free), endemic.local, *[endemic.global_] * bool(free)]
        )
        sections["Endemic states"] = [
            *equilibria.endemic(analysis, endemic, names),
            *(block for own in verdicts for block in common.verdict(own)),
        ]
    if free and endemic and endemic.forms != []:
        sections["Bifurcation at R0 = 1"] = [*proofs.direction(analysis, names), *[figures.branches(analysis)] * valued]
    sections["Claims"] = proofs.claims(analysis, names)
    if analysis.study.r0.value:
        sections["Sensitivity and control"] = [*r0.planning(analysis), figures.sensitivity(analysis)]
    sections["Trajectory"] = [figures.trajectory(analysis)] if valued else []
    return Document(
        title(analysis.model),
        [Section(name, blocks) for name, blocks in sections.items() if blocks],
        analysis.model.order,
    )


def bifurcation_report(result: Bifurcation) -> Document:
    def infected(state: dict[str, float]) -> float:
        return sum(state.get(name, 0.0) for name in result.infected)

    name = common.name(result.parameter)
    rows: list[list[Text | float | None]] = [
        [p.kind.replace("hopf", "Hopf"), p.value, p.r0, infected(p.state), p.period] for p in result.special
    ]
    special = common.table(["point", name, "R0", "infected", "period"], rows) or [
        Paragraph("None was found in this range.")
    ]
    rows = []
    for number, branch in enumerate(result.branches, 1):
        for stable, group in itertools.groupby(branch.points, key=lambda point: point.stable):
            first, *_, last = list(group) * 2
            kind = f"{number} ({'endemic' if branch.endemic else 'disease-free'})"
            stability = {True: "stable", False: "unstable", None: "marginal"}[stable]
            rows += [[kind, first.value, last.value, stability, infected(first.state), infected(last.state)]] * (
                stable is not None or first is not last
            )
    how = (
        "The equilibria at each value were found exactly."
        if result.complete
        else "Some equilibria come from a search, which can miss others."
    )
    branches = [
        *common.table(["branch", "from", "to", "stability", "infected from", "to"], rows),
        Paragraph(
            [f"{how} Two changes within one step of the parameter can hide each other.", *sentences(result.provisos)]
        ),
    ]
    return Document(
        f"Equilibria of {result.model.name} over {result.parameter}",
        [Section("Special points", special), Section("Branches", branches)],
        result.model.order,
    )
