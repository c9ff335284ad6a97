"""What a model is made of. A family stays one record, however many elements it has.

Elements are always in row-major order. A `place` is a compartment's or parameter's symbol, or an `Element` of one.
"""

import datetime
import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import sympy
from sympy import Basic, Expr

from compartmental.diagnostics import Diagnostic, Span
from compartmental.files.observed import Datum
from compartmental.model.elements import element_name
from compartmental.model.expressions import Index, LoopVariable


@dataclass(frozen=True)
class Domain:
    """`for a in age, p in patch if condition`. The empty domain has one member."""

    variables: tuple[LoopVariable, ...] = ()
    condition: Basic = sympy.true  # on the loop variables alone

    @property
    def axes(self) -> tuple[Index, ...]:
        return tuple(variable.index for variable in self.variables)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))


ONCE = Domain()


@dataclass(frozen=True)
class Located:
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Family(Located):
    """A name with one element for each combination of labels. Without axes it is a scalar."""

    name: str
    axes: tuple[Index, ...] = field(default=(), kw_only=True)
    description: str = field(default="", kw_only=True)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def elements(self) -> tuple[str, ...]:
        """Names such as `C[child,adult]`."""
        return tuple(element_name(self.name, at) for at in itertools.product(*(axis.labels for axis in self.axes)))


@dataclass(frozen=True)
class Compartment(Family):
    initial: tuple[Expr, ...]  # one for each element, in the parameters and in lets of them
    rule: "Let | None" = field(default=None, compare=False)  # one formula that gives them all, if the spec had one

    @cached_property
    def floats(self) -> tuple[float, ...]:
        """NaN for an initial value that is a formula."""
        return tuple(own.p / own.q if own.is_Rational else math.nan for own in self.initial)

    @cached_property
    def pattern(self) -> tuple[object, ...]:
        """The sign of each initial value that is a number, and any other as it is."""
        return tuple((own.p > 0) - (own.p < 0) if own.is_Rational else own for own in self.initial)


@dataclass(frozen=True)
class Parameter(Family):
    values: tuple[Fraction | None, ...]  # one for each element
    low: Fraction | None = None
    high: Fraction | None = None

    @cached_property
    def floats(self) -> tuple[float, ...]:
        """NaN where there is no value."""
        return tuple(math.nan if own is None else own.numerator / own.denominator for own in self.values)

    @cached_property
    def pattern(self) -> tuple[object, ...]:
        """The sign of each value."""
        return tuple(None if own is None else (own.numerator > 0) - (own.numerator < 0) for own in self.values)

    @property
    def pairs(self) -> list[tuple[str, Fraction | None]]:
        """Each element's name with its value."""
        return list(zip(self.elements, self.values, strict=True))

    def admissible(self, value: Fraction | None) -> tuple[Fraction | None, Fraction | None]:
        """The ends for an element: positive and inside the range, unless the spec shows that it can be negative."""
        negative = (value is not None and value < 0) or (self.high is not None and self.high <= 0)
        return Fraction(0) if self.low is None and not negative else self.low, self.high


@dataclass(frozen=True)
class Let(Family):
    """A named expression, or an output. `variables` are its subscripts, one for each axis."""

    expression: Expr
    variables: tuple[LoopVariable, ...] = ()


@dataclass(frozen=True)
class Input(Family):
    """A function of time from a table. Beyond the table it keeps the first or the last value."""

    times: tuple[Fraction, ...]
    values: tuple[Fraction, ...]
    interpolation: Literal["linear", "step"]
    dates: tuple[datetime.date, ...] = field(default=(), compare=False)  # if the times were given so


@dataclass(frozen=True)
class Origin:
    """`time in weeks from "2014-05-27" - tau0`: the date is at the time `lead`."""

    date: datetime.date
    days: sympy.Rational  # in one unit of time
    lead: Expr = sympy.S.Zero  # in numbers and scalar parameters

    def time_of(self, day: datetime.date) -> Expr:
        return (day - self.date).days / self.days + self.lead


class Term(NamedTuple):
    """The `2 I` of `I -> 2 I`."""

    place: Expr
    count: sympy.Rational = sympy.S.One  # type: ignore[assignment]


@dataclass(frozen=True)
class Flow(Located):
    sources: tuple[Term, ...]
    targets: tuple[Term, ...]
    rate: Expr  # the total per unit time, never per capita
    domain: Domain = ONCE
    name: str | None = None  # flows that share a name share their domain, and the name is their summed rate
    new: bool = False  # marked as a new infection
    description: str = ""
    recovered: bool = field(default=False, compare=False)  # taken from typed equations

    @property
    def changes(self) -> dict[Expr, sympy.Rational]:
        """The net change of each place when the flow happens once."""
        net: dict[Expr, sympy.Rational] = {}
        for sign, side in ((-1, self.sources), (1, self.targets)):
            for place, count in side:
                net[place] = net.get(place, 0) + sign * count
        return {place: count for place, count in net.items() if count}

    @property
    def per_capita(self) -> Expr | None:
        """The rate for each individual, if there is one source and it is a plain factor of the rate."""
        if len(self.sources) != 1 or self.sources[0].place not in sympy.Mul.make_args(self.rate):
            return None
        return self.rate / self.sources[0].place


@dataclass(frozen=True)
class Assignment(Located):
    place: Expr
    expression: Expr
    domain: Domain = ONCE


@dataclass(frozen=True)
class Event(Located):
    """`at time`, `every period from time`, or `when condition`. All right sides use the state just before.

    `time` and `period` are expressions in the parameters' starting values. Events due at one time fire in file order.
    A condition that is already true at the start has not turned true.
    """

    assignments: tuple[Assignment, ...]
    time: Expr | None = None
    period: Expr | None = None
    condition: Basic | None = None
    date: datetime.date | None = field(default=None, compare=False)  # if the time was given so


@dataclass(frozen=True)
class Scenario(Located):
    name: str
    values: tuple[tuple[str, Expr], ...]  # by element or family; a parameter's value is a number
    description: str = ""
    structure: tuple[tuple[str, Fraction], ...] = ()  # values of structural parameters, which are set first
    faults: tuple[Diagnostic, ...] = field(default=(), compare=False)  # why it does not fit the present structure
    formulas: tuple[tuple[str, Expr], ...] = field(default=(), compare=False)  # of the values that use parameters


@dataclass(frozen=True)
class Assumption(Located):
    """One comparison, in parameters and constant lets. An equality fixes the scalar parameter on its left."""

    left: Expr
    relation: Literal["<", "<=", ">", ">=", "=="]
    right: Expr
    follows: bool = False  # the parameter has no value of its own, and takes that of the right side

    @property
    def is_equality(self) -> bool:
        return self.relation == "=="


@dataclass(frozen=True)
class Observation(Located):
    """A series of data with its distribution. Without a `law` there are no data, and `arguments` could be seen.

    The arguments are formulas as in an output, with no free loop variable.
    """

    name: str
    arguments: tuple[Expr, ...]
    law: str = ""
    rows: tuple[Datum, ...] = ()  # in order of time
    is_dated: bool = False  # the times count from the origin's date, and not from t = 0


@dataclass(frozen=True)
class Prior(Located):
    name: str  # an element's
    law: str
    arguments: tuple[Fraction, ...]


@dataclass(frozen=True)
class Objective(Located):
    """A formula as in an output, taken at the last time."""

    expression: Expr
    is_maximum: bool = False


@dataclass(frozen=True)
class Constraint(Located):
    """One comparison of `keep`, between formulas as in an output."""

    left: Expr
    relation: Literal["<=", ">=", "=="]
    right: Expr
    domain: Domain = ONCE


@dataclass(frozen=True)
class Claim(Located):
    """On the right, the name R0 is the derived one unless the model declares it."""

    subject: Literal["R0", "disease_free", "endemic"]
    compartment: str | None  # an element's name
    expression: Expr
