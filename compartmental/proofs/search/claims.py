"""For a claim of the spec's: the identities that might prove it, and the values that might refute it."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import sympy
from sympy import Expr

from compartmental.analysis.study import Snapshot, Study
from compartmental.model.records import Claim
from compartmental.model.values import exact
from compartmental.proofs.check.checker import Checked, Checker
from compartmental.proofs.check.claims import Identity, sides, uses_r0
from compartmental.proofs.check.counterexamples import WrongClaim
from compartmental.proofs.check.statements import Rejected, require
from compartmental.proofs.check.subject import Formulas
from compartmental.proofs.search.counterexamples import near, values_of
from compartmental.proofs.search.eliminations import of_solution
from compartmental.proofs.search.samples import Samples
from compartmental.proofs.search.setting import by_name, definitions_in


def decide(study: Study, checker: Checker, samples: Samples, number: int) -> Checked:
    claim = checker.spec.claims[number]
    needs_r0 = claim.subject == "R0" or uses_r0(checker.subject, sides(checker.subject, claim)[1])
    # Which of several disease-free states counts depends on the values, and an identity speaks of one.
    is_one_of_several = len(study.disease_free.candidates[0] or ()) > 1 and (claim.subject != "endemic" or needs_r0)
    proof = study.problem.attempt(lambda: _proof(checker, _identities(study, claim, number, needs_r0)))[0]
    if proof and not is_one_of_several:
        return proof
    correct = None if proof else _correct_formula(study, claim)
    examples = partial(_wrong_claims, study, claim, number, needs_r0, correct)
    if refutation := samples.refutation(checker, f"claims.{number}", examples):
        # A claim about a model that changes with time need not be about one moment of it.
        frozen = f"the rates depend on time, and it fails with time frozen at {float(checker.setting.at):g}"
        require(not checker.spec.depends_on_time, frozen)
        return refutation
    require(not proof, "it holds at the disease-free state of the given values, but other values may choose another")
    has_state = claim.subject == "endemic" or study.found
    require(has_state, "there is no disease-free state at the given values, and they choose the one to compare with")
    require(
        correct is not None, "there is no derived formula to compare with, and no values were found at which it fails"
    )
    raise Rejected("it agrees with the derived formula at the values tried, but was not reduced to it")


def _proof(checker: Checker, identities: Iterator[Identity]) -> Checked | None:
    for identity in identities:
        with suppress(Rejected):
            return checker.prove(identity)
    return None


def _identities(study: Study, claim: Claim, number: int, needs_r0: bool) -> Iterator[Identity]:
    if needs_r0 and study.r0.formula is None:
        return
    if claim.subject != "endemic":
        yield Identity(number, _start(study), None)
        return
    for solution in filter(None, (study.endemic.full[0], study.endemic.abbreviated)):
        yield Identity(number, _start(study), of_solution(solution, closed=True))


def _wrong_claims(
    study: Study, claim: Claim, number: int, needs_r0: bool, correct: Expr | None, sample: Snapshot
) -> Iterator[WrongClaim]:
    problem, formula = study.problem, sample.found.formula
    if (needs_r0 or claim.subject != "endemic") and formula is None:
        return
    r0 = None
    if needs_r0:
        if sample.r0 is None:
            return
        has_formula = study.r0.formula is not None and formula == study.found.formula
        r0 = study.r0.formula if has_formula else sympy.Rational(exact(sample.r0))
    correct = correct if formula == study.found.formula else None
    state = by_name(problem, formula) if formula else None
    points = [near(point) for point in sample.endemic.points if point.balls] if claim.subject == "endemic" else [None]
    for point in points:
        yield WrongClaim(
            values_of(sample), number, state, _start(study), r0, point, correct, definitions_in(problem, r0, correct)
        )


def _correct_formula(study: Study, claim: Claim) -> Expr | None:
    """In the report's names."""
    if claim.compartment is None:
        return study.r0.formula
    if claim.subject == "disease_free":
        return by_name(study.problem, study.found.formula)[claim.compartment] if study.found.formula else None
    forms = study.endemic.forms[0] or []
    return forms[0].state.get(claim.compartment) if len(forms) == 1 and forms[0].unknown is None else None


def _start(study: Study) -> Formulas | None:
    problem = study.problem
    if not study.found or problem.model.disease_free or not study.disease_free.laws.weights:
        return None
    initial = zip(problem.model.state_names, problem.system.initial, strict=True)
    return {name: value for name, value in initial if value.free_symbols <= problem.given.exact.keys()}
