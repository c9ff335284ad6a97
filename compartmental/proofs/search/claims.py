"""A formula from a paper or a student, proved equal to the derived one or refuted by values at which it is not."""

import functools

import flint
from sympy import Expr

from compartmental.algebra.balls import Ball, Balls, number, precision
from compartmental.algebra.identity import is_zero
from compartmental.analysis.equilibria.endemic_forms import Family
from compartmental.analysis.study import Snapshot, Study
from compartmental.model.expressions import TIME, symbol
from compartmental.model.prose import Inline, Text, inlines, math
from compartmental.model.records import Claim
from compartmental.proofs.search.samples import Samples, witness
from compartmental.proofs.verdict import NoProof, Verdict, proved, refuted

R0 = symbol("R0")


def statement_of(claim: Claim) -> Text:
    if claim.compartment is None:
        return math(R0, "=", claim.expression)
    place = "At the endemic state, " if claim.subject == "endemic" else "At the disease-free state, "
    return [place, math(symbol(claim.compartment), "=", claim.expression)]


class Check:
    def __init__(self, study: Study, claim: Claim, at: Expr) -> None:
        self.study, self.problem, self.claim = study, study.problem, claim
        self.claimed = self.problem.system.expansion.scalar(claim.expression).xreplace({TIME: at})
        self.uses_r0 = R0 in self.claimed.free_symbols and "R0" not in self.problem.model.families
        self.position = None if claim.compartment is None else self.problem.model.state_names.index(claim.compartment)

    def verdict(self, samples: Samples) -> Verdict:
        statement = statement_of(self.claim)
        if self.position in self.problem.structure.counters:
            raise NoProof(f"{self.claim.compartment} is a counter, which has no equilibrium value")
        # Which of several disease-free states counts depends on the values, and an identity speaks of one.
        several = len(self.study.states.candidates[0] or ()) > 1 and (self.claim.subject != "endemic" or self.uses_r0)
        holds = self.problem.attempt(self._is_identity)[0]
        numbers: dict[str, float | None] = {}
        if (several or not holds) and (failure := samples.first(functools.partial(self._fails, numbers))):
            correct, text = None if holds else self._correct(), [*inlines(failure[1])]
            text += [] if correct is None else [" The correct formula is ", math(correct), "."]
            return refuted(statement, text, witness(failure[0], **numbers), correct=correct)
        if holds and several:
            raise NoProof("it holds at the disease-free state of the given values, but other values may choose another")
        if holds:
            return proved(statement, ["Its difference from the derived formula reduces to zero."])
        if self.claim.subject != "endemic" and not self.study.given.found:
            raise NoProof("there is no disease-free state at the given values, and they choose the one to compare with")
        if self._correct() is None:
            raise NoProof("there is no derived formula to compare with, and no values were found at which it fails")
        raise NoProof("it agrees with the derived formula at the values tried, but was not reduced to it")

    def _correct(self) -> Expr | None:
        """In the report's names."""
        if self.position is None:
            return self.study.r0.formula
        if self.claim.subject == "disease_free":
            state = self.study.given.found.formula
            return None if state is None else state[self.position]
        forms = self.study.endemic.forms[0] or []
        value = forms[0].state.get(self.problem.model.state_names[self.position]) if len(forms) == 1 else None
        return value if value is not None and forms[0].unknown is None else None

    def _is_identity(self) -> bool:
        r0, states, ring = self.study.r0.expression, self.problem.system.states, self.problem.ring
        left = r0 if self.position is None else states[self.position]
        if left is None or (self.uses_r0 and r0 is None):
            return False
        difference = left - (self.claimed.xreplace({R0: r0}) if self.uses_r0 else self.claimed)
        if self.claim.subject != "endemic":
            state = self.study.given.found.formula
            return state is not None and is_zero(ring, difference.xreplace(dict(zip(states, state, strict=True))))
        if (solution := self.study.endemic.full[0]) and solution.families:
            return all(self._vanishes(difference, family) for family in solution.families)
        forms = self.study.endemic.forms[0] or []
        closed = [{symbol(name): self.problem.names.written_out(v) for name, v in form.state.items()} for form in forms]
        return (
            bool(forms)
            and all(form.unknown is None for form in forms)
            and all(is_zero(ring, difference.xreplace(own)) for own in closed)
        )

    def _vanishes(self, difference: Expr, family: Family) -> bool:
        ring, states = self.problem.ring, self.problem.system.states
        present = {
            i: value for i, value in (family.closed or family.state).items() if states[i] in difference.free_symbols
        }
        value = difference.xreplace({states[i]: ring.expression(own) for i, own in present.items()})
        if family.closed is not None:
            return is_zero(ring, value)
        unknown, degree = ring.generator(family.unknown), len(family.coefficients) - 1
        polynomial = ring.sum(c * unknown ** (degree - k) for k, c in enumerate(family.coefficients))
        return bool(divmod(ring(value).top, polynomial.top)[1].is_zero())

    def _fails(self, numbers: dict[str, float | None], sample: Snapshot) -> list[Inline] | None:
        r0 = self._r0(sample)
        if self.claim.subject == "endemic":
            states = [point.balls for point in sample.endemic.points]
        else:
            states = (
                [[sample.values.balls(value) for value in sample.found.formula or ()]] if sample.found.formula else []
            )
        for state in filter(None, states):
            at = Balls(
                {
                    **sample.values.exact,
                    **dict(zip(self.problem.system.states, state, strict=True)),
                    **({R0: r0} if self.uses_r0 else {}),
                }
            )
            actual, claimed = r0 if self.position is None else state[self.position], at(self.claimed)
            with precision():
                # Constants such as exp(-1) were rounded to 40 digits on the way to an endemic state.
                differs = abs(actual - claimed) > (abs(actual) + abs(claimed)) * 1e-25
            if differs:
                numbers.update(claimed=number(claimed), actual=number(actual))
                return [
                    "The claim gives ",
                    math(numbers["claimed"] or 0.0),
                    " where the model gives ",
                    math(numbers["actual"] or 0.0),
                    ".",
                ]
        return None

    def _r0(self, sample: Snapshot) -> Ball:
        """An enclosure, which is not finite if R0 is undefined there."""
        if sample.r0 is None:
            return flint.arb("nan")
        if self.study.r0.expression is not None and sample.found.formula == self.study.given.found.formula:
            return sample.values.balls(self.study.r0.expression)
        return flint.arb(sample.r0, 1e-6 * sample.r0)
