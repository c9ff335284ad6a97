"""There is exactly one endemic state if R0 > 1, and what else follows once another theorem is proved."""

from dataclasses import dataclass, replace

from compartmental.proofs.check.attraction import Planar
from compartmental.proofs.check.elimination import Elimination, Equations
from compartmental.proofs.check.endemic_local import chart
from compartmental.proofs.check.limit_set import LimitSet
from compartmental.proofs.check.statements import Shown, require
from compartmental.proofs.check.subject import Formulas, Subject


@dataclass(frozen=True)
class ByForces(Elimination):
    images: Formulas | None = None  # G: each force as the forces make it


@dataclass(frozen=True)
class ByAttraction:
    """It rests on `endemic.global`."""


@dataclass(frozen=True)
class ByBothSides:
    """It rests on uniqueness above the threshold, and on `disease_free.global` below it."""


@dataclass(frozen=True)
class ByLyapunov:
    """It rests on the function that proved `endemic.global`, which serves for any endemic state."""


def by_forces(subject: Subject, certificate: ByForces) -> Shown:
    """The forces at an endemic state solve λ = G(λ). Each raises the others, and G(tλ) < t G(λ) for t > 1.

    Of two solutions, take the largest ratio t = λ/μ. If t > 1, then λ = G(λ) ≤ G(tμ) < t G(μ) = λ in that row.
    """
    persistent, equations = (
        subject.premise("persistence", "infection is not shown to persist"),
        Equations(subject, certificate),
    )
    require(not LimitSet(subject, persistent.certificate.limit).may_be_extinct, "a population may be extinct")
    ring, solved = subject.ring, chart(equations)
    is_chart = set(equations.unknowns.values()) - solved.values.keys() == equations.forces.keys()
    require(is_chart and equations.forces, "the endemic state is not a function of the forces of infection")
    images = {name: force.subs(solved.values) for name, force in equations.forces.items()}
    for name, image in images.items():
        slopes = {other: image.derivative(other) for other in images}
        excess = image - ring.sum(slope * ring.generator(other) for other, slope in slopes.items())
        is_raised = all(ring.sign(slope) in (0, 1) for other, slope in slopes.items() if other != name)
        is_defined = ring.sign(image.bottom)
        require(is_defined and is_raised and ring.sign(excess) == 1, "a force of infection may grow faster than itself")
    named = {ring.symbols[name].name: ring.expression(image) for name, image in images.items()}
    return Shown(replace(certificate, images=named), persistent.provisos, conditions=[subject.above_threshold])


def by_attraction(subject: Subject, certificate: ByAttraction) -> Shown:
    return Shown(certificate, _of_all_endemic(subject).provisos, conditions=[subject.above_threshold])


def by_both_sides(subject: Subject, certificate: ByBothSides) -> Shown:
    above = subject.premise("endemic.unique", "there may be several endemic states")
    below = subject.premise("disease_free.global", "endemic states are not ruled out where R0 < 1")
    limit = LimitSet(subject, below.certificate.limit)
    require(not limit.may_be_extinct and not limit.require_return(subject.infected), "a population may be extinct")
    return Shown(certificate, [*above.provisos, *below.provisos])


def by_lyapunov(subject: Subject, certificate: ByLyapunov) -> Shown:
    """The totals and the followers are stable too, and one stable system that drives another makes a stable whole."""
    attraction = _of_all_endemic(subject)
    require(not isinstance(attraction.certificate, Planar), "a Dulac function says nothing of local stability")
    return Shown(certificate, attraction.provisos)


def _of_all_endemic(subject: Subject) -> Shown:
    """No endemic state may lie outside the starts that the theorem speaks of, for want of some population."""
    attraction = subject.premise("endemic.global", "the endemic state is not shown to attract")
    for shown in (attraction, subject.shown.get("persistence")):
        if shown and hasattr(shown.certificate, "limit"):
            require(not LimitSet(subject, shown.certificate.limit).may_be_extinct, "a population may be extinct")
    return attraction
