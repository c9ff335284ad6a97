"""Flows recovered from equations, by pairing each gain with a loss of the same form.

Whatever is paired, the flows add up to the equations as typed.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr, Mul

from compartmental.model.elements import split_element
from compartmental.model.expressions import Element, LoopVariable, bind, names_in, nodes, symbol
from compartmental.model.model import Model
from compartmental.model.printing import Order, is_negated
from compartmental.model.records import ONCE, Assignment, Domain, Flow, Term
from compartmental.model.terms import Splitter, signed_product

_MOST_SEARCHED = 8  # gains of one form among which every subset is tried


@dataclass(eq=False)
class _Piece:
    """Part of a typed term: a coefficient in the parameters, times a form in the compartments."""

    place: Expr
    term: Expr
    coefficient: Expr
    form: Expr
    source: Expr | None = None  # of a gain that was paired


def recover_flows(model: Model, equations: Sequence[Assignment]) -> tuple[Flow, ...]:
    flows: list[Flow] = []
    for domain, group in _by_domain(model, equations).items():
        spans = {equation.place: equation.span for equation in group}
        for flow in _Pairing(model, {equation.place: equation.expression for equation in group}).flows():
            span = spans[(flow.sources or flow.targets)[0].place]
            flows.append(replace(flow, domain=domain, recovered=True, span=span))
    return tuple(flows)


def _by_domain(model: Model, equations: Sequence[Assignment]) -> dict[Domain, list[Assignment]]:
    """Equations that can exchange individuals, with their loop variables named alike.

    Families whose elements feed one another, as `I[j-1]` feeds `I[j]`, are written out first.
    """
    if not all(_is_regular(equation) for equation in equations):
        return {ONCE: list(_members(model, equations))}
    groups: dict[Domain, list[Assignment]] = {}
    for equation in equations:
        own = tuple(equation.place.args[1:])
        domain = next((d for d in groups if d.axes == Domain(own).axes), Domain(own))
        renaming = dict(zip(own, domain.variables, strict=True))
        renamed = replace(
            equation, place=bind(equation.place, renaming), expression=bind(equation.expression, renaming)
        )
        groups.setdefault(domain, []).append(renamed)
    return groups


def _is_regular(equation: Assignment) -> bool:
    elements = [
        node for node in nodes(Add(equation.place, equation.expression, evaluate=False)) if isinstance(node, Element)
    ]
    plain = all(isinstance(subscript, LoopVariable) for element in elements for subscript in element.subscripts)
    own = equation.place.args[1:]
    return (
        plain
        and equation.domain.condition is sympy.true
        and len(own) == len(set(own)) == len(equation.domain.variables)
    )


def _members(model: Model, equations: Sequence[Assignment]) -> Iterator[Assignment]:
    expansion = model.expansion(inline=False)
    for equation in equations:
        for at in expansion.members(equation.domain):
            place, value = (
                as_elements(model, expansion.scalar(part, at)) for part in (equation.place, equation.expression)
            )
            yield Assignment(place, value, span=equation.span)


def as_elements(model: Model, expression: Expr) -> Expr:
    """A written-out expression with each symbol such as `S[child]` as an `Element` again."""
    elements = {}
    for name in (name for name in names_in(expression) if "[" in name):
        family, labels = split_element(name)
        pairs = zip(model.families[family].axes, labels, strict=True)
        subscripts = (axis.subscript(axis.first + axis.positions[label]) for axis, label in pairs)
        elements[symbol(name)] = Element(symbol(family), *subscripts)
    return expression.xreplace(elements)


class _Pairing:
    def __init__(self, model: Model, equations: dict[Expr, Expr]) -> None:
        self.splitter = Splitter(model)
        self.places = list(equations)
        typed = [
            _Piece(place, term, coefficient, form)
            for place, expression in equations.items()
            for term in self.splitter.terms(expression)
            for coefficient, form in self.splitter.pieces(term, place)
        ]
        self.pieces = _netted(typed, model.order)
        self.read = model.needed(*equations.values(), *(flow.rate for flow in model.flows))
        self.inlined = (lambda rate: rate) if model.indices else model.expansion(inline=True).scalar
        self.feeds: dict[Expr, set[Expr]] = defaultdict(set)
        for piece in self.pieces:
            if not is_negated(piece.coefficient):
                self.feeds[piece.form].add(piece.place)

    def flows(self) -> list[Flow]:
        by_form: dict[Expr, list[_Piece]] = defaultdict(list)
        for piece in self.pieces:
            by_form[piece.form].append(piece)
        losses = [loss for form, pieces in by_form.items() if form != 1 for loss in self._pair(form, pieces)]
        spent = {piece for _, _, pieces in losses for piece in pieces}
        by_term: dict[tuple[Expr, Expr], list[_Piece]] = defaultdict(list)
        for piece in self.pieces:
            by_term[piece.place, piece.term].append(piece)
        flows = [
            flow for (place, term), pieces in by_term.items() for flow in self._of_term(place, term, pieces, spent)
        ]
        flows += [_one_sided(place, -rate) for place, rate, _ in losses if rate != 0]
        position = {place: i for i, place in enumerate(self.places)}
        flows.sort(
            key=lambda flow: (not flow.targets, position[(flow.sources or flow.targets)[0].place], bool(flow.sources))
        )
        return _with_shares(self._with_counters(flows))

    def _pair(self, form: Expr, pieces: list[_Piece]) -> Iterator[tuple[Expr, Expr, list[_Piece]]]:
        """Give the gains of one form their sources. Yields each source, what else it loses, and its pieces."""
        holders = set(self.splitter.compartments_in(form))
        by_place: dict[Expr, list[_Piece]] = defaultdict(list)
        for piece in pieces:
            by_place[piece.place].append(piece)
        losing = {place: [p for p in own if is_negated(p.coefficient)] for place, own in by_place.items()}
        losers = [place for place, own in losing.items() if own]
        gains = [piece for piece in pieces if not is_negated(piece.coefficient)]
        gains.sort(key=lambda gain: gain.place.name not in self.read)
        downstream = self._downstream({gain.place for gain in gains}) if losers[1:] else set()
        for source in sorted(
            losers, key=lambda place: (place not in holders, place in downstream, place not in self.feeds[sympy.S.One])
        ):
            free = [gain for gain in gains if gain.source is None and gain.place != source]
            loss = -Add(*(piece.coefficient for piece in losing[source]))
            for chosen in _subsets(free):
                rest = self.splitter.remainder(loss, [gain.coefficient for gain in chosen])
                if rest is not None:
                    for piece in chosen:
                        piece.source = source
                    yield source, rest * form, losing[source]
                    break

    def _downstream(self, places: set[Expr]) -> set[Expr]:
        """What these feed through linear terms. A loser among those is infected, as a virion is."""
        found, waiting = set(places), list(places)
        while waiting:
            fresh = self.feeds[waiting.pop()] - found
            found |= fresh
            waiting += fresh
        return found

    def _of_term(self, place: Expr, term: Expr, pieces: list[_Piece], spent: set[_Piece]) -> Iterator[Flow]:
        by_source: dict[Expr | None, list[_Piece]] = defaultdict(list)
        for piece in pieces:
            if piece not in spent:
                by_source[piece.source].append(piece)
        for source, own in by_source.items():
            rates = [piece.coefficient * piece.form for piece in own]
            mixed = len({is_negated(rate) for rate in rates}) > 1
            whole = term if len(own) == len(pieces) else Add(*rates)
            if source is not None:
                yield Flow((Term(source),), (Term(place),), whole)
            else:
                yield from (_one_sided(place, rate) for rate in (rates if mixed or whole.is_Add else [whole]))

    def _with_counters(self, flows: list[Flow]) -> list[Flow]:
        """Join what was typed as several terms, and let a counter tick with the flow that it counts."""
        joined: dict[object, Flow] = {}
        for i, flow in enumerate(flows):
            key: object = (flow.sources, flow.targets) if flow.sources and flow.targets else i
            joined[key] = replace(flow, rate=flow.rate + joined[key].rate) if key in joined else flow
        transfers = {self.inlined(flow.rate): key for key, flow in joined.items() if flow.sources and flow.targets}
        for key, flow in list(joined.items()):
            if (
                not flow.sources
                and flow.targets[0].place.name not in self.read
                and (rate := self.inlined(flow.rate)) in transfers
            ):
                counted = joined[transfers[rate]]
                joined[transfers[rate]] = replace(counted, targets=counted.targets + joined.pop(key).targets)
        return [flow for flow in joined.values() if flow.rate != 0]


def _netted(pieces: list[_Piece], order: Order) -> list[_Piece]:
    """`b*S*I - u*b*S*I` as one piece, with the sign of its plainest part. Births and deaths stay apart."""
    groups: dict[tuple[Expr, Expr], list[_Piece]] = defaultdict(list)
    for piece in pieces:
        groups[piece.place, piece.form].append(piece)
    netted, broken = [], set()
    for (place, form), own in groups.items():
        if form == place or len({is_negated(piece.coefficient) for piece in own}) == 1:
            netted += own
            continue
        plainest = min(
            own, key=lambda p: (len(names := names_in(p.coefficient)), sorted(order.get(n, 0) for n in names))
        )
        sign = sympy.S.NegativeOne if is_negated(plainest.coefficient) else sympy.S.One
        total = Add(*(sign * piece.coefficient for piece in own))
        netted.append(
            _Piece(place, Mul(sign, total, form), signed_product([sign, total] if sign < 0 else [total]), form)
        )
        broken |= {(place, piece.term) for piece in own}
    # A typed term that lost a piece can no longer stand for the rest.
    return [replace(p, term=p.coefficient * p.form) if (p.place, p.term) in broken else p for p in netted]


def _with_shares(flows: list[Flow]) -> list[Flow]:
    """A gain `c*y` with a loss `c*y*x` is `c*y*(1 - x)`, multiplied out."""
    losses = {(flow.sources[0].place, flow.rate): flow for flow in flows if not flow.targets}
    places, taken, joined = {place for flow in flows for place in flow.changes}, set(), []
    for flow in flows:
        own = None if flow.sources else flow.targets[0].place
        if own is not None and (own, flow.rate * own) in losses and set(Mul.make_args(flow.rate)) & places:
            shares = [place for place in places if (own, flow.rate * place) in losses]
            taken |= {id(losses[own, flow.rate * place]) for place in shares}
            flow = replace(flow, rate=flow.rate * (1 - Add(*shares)))
        joined.append(flow)
    return [flow for flow in joined if id(flow) not in taken]


def _subsets(gains: list[_Piece]) -> Iterator[Sequence[_Piece]]:
    """Largest first."""
    sizes = range(len(gains), 0, -1) if len(gains) <= _MOST_SEARCHED else (len(gains), 1)
    return itertools.chain.from_iterable(itertools.combinations(gains, size) for size in sizes)


def _one_sided(place: Expr, change: Expr) -> Flow:
    if all(map(is_negated, Add.make_args(change))):
        return Flow((Term(place),), (), -change)
    return Flow((), (Term(place),), change)
