"""Infection tends to zero, whatever R0 is.

A weighted total of bounded compartments falls at least as fast as the infected are many, so their integral is finite.
None of them can fall arbitrarily fast, so each tends to zero (Barbalat's lemma).
"""

from dataclasses import dataclass

from sympy import Add

from compartmental.algebra.forms import by_form
from compartmental.algebra.regions import is_nonnegative
from compartmental.model.prose import math
from compartmental.proofs.check.statements import Shown, require
from compartmental.proofs.check.subject import Formulas, Subject
from compartmental.proofs.check.well_posed import is_locally_bounded


@dataclass(frozen=True)
class Burnout:
    weights: Formulas


def burnout(subject: Subject, certificate: Burnout) -> Shown:
    bounded = subject.premise("well_posed.bounded", "solutions are not shown to be bounded")
    positivity = subject.premise("well_posed.non_negative")
    ring, within = subject.ring, positivity.certificate.within
    members = subject.compartments(certificate.weights)
    require(subject.infected and set(members) <= set(subject.live), "a weight belongs to a counter")
    weights = dict(zip(members, map(subject.constant, certificate.weights.values()), strict=True))
    require(all(ring.sign(ring(weight).bottom) for weight in weights.values()), "a weight may be undefined")
    slack = -Add(*(weight * subject.rhs[x] for x, weight in weights.items()), *subject.infected)
    by_forms = all(is_nonnegative(ring, c * form, within) for form, c in by_form(slack, subject.states).items())
    require(by_forms or is_nonnegative(ring, slack, within), "no total was found that infection only uses up")
    for x in subject.infected:
        for rate, count in subject.net([x]):
            is_gain = is_nonnegative(ring, count * rate, within)
            require(is_gain or is_locally_bounded(subject, rate), ["the rate ", math(rate), " may be unbounded"])
    return Shown(certificate, [*bounded.provisos, *positivity.provisos])
