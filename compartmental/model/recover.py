"""Flows recovered from equations, by pairing each gain with a loss of the same form.

Whatever is paired, the flows add up to the equations as typed.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Add, Expr

from compartmental.model.expressions import Element, LoopVariable, bind, names_in, nodes, symbol
from compartmental.model.model import Model
from compartmental.model.printing import is_negated
from compartmental.model.records import ONCE, Assignment, Domain, Flow, Term
from compartmental.model.terms import Splitter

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
        family, _, labels = name[:-1].partition("[")
        pairs = zip(model.families[family].axes, labels.split(","), strict=True)
        subscripts = (axis.subscript(axis.first + axis.positions[label]) for axis, label in pairs)
        elements[symbol(name)] = Element(symbol(family), *subscripts)
    return expression.xreplace(elements)


class _Pairing:
    def __init__(self, model: Model, equations: dict[Expr, Expr]) -> None:
        self.splitter = Splitter(model)
        self.places = list(equations)
        self.pieces = [
            _Piece(place, term, coefficient, form)
            for place, expression in equations.items()
            for term in self.splitter.terms(expression)
            for coefficient, form in self.splitter.pieces(term)
        ]
        self.read = model.needed(*equations.values(), *(flow.rate for flow in model.flows))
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
        return self._with_counters(flows)

    def _pair(self, form: Expr, pieces: list[_Piece]) -> Iterator[tuple[Expr, Expr, list[_Piece]]]:
        """Give the gains of one form their sources. Yields each source, what else it loses, and its pieces."""
        holders = set(self.splitter.compartments_in(form))
        by_place: dict[Expr, list[_Piece]] = defaultdict(list)
        for piece in pieces:
            by_place[piece.place].append(piece)
        losing = {place: [p for p in own if is_negated(p.coefficient)] for place, own in by_place.items()}
        losers = [place for place, own in losing.items() if own and (place in holders or own == by_place[place])]
        # A gain typed as `g*I - p*g*I` is one gain; any other stands alone.
        gains = [[p] for place, own in by_place.items() if place in losers or not losing[place] for p in own]
        gains = [gain for gain in gains if not is_negated(gain[0].coefficient)]
        gains += [own for place, own in by_place.items() if losing[place] and place not in losers]
        gains.sort(key=lambda gain: gain[0].place.name not in self.read)
        downstream = self._downstream({gain[0].place for gain in gains}) if losers[1:] else set()
        for source in sorted(
            losers, key=lambda place: (place not in holders, place in downstream, place not in self.feeds[sympy.S.One])
        ):
            free = [gain for gain in gains if gain[0].source is None and gain[0].place != source]
            loss = -Add(*(piece.coefficient for piece in losing[source]))
            for chosen in _subsets(free):
                rest = self.splitter.remainder(loss, [piece.coefficient for gain in chosen for piece in gain])
                if rest is not None:
                    for piece in itertools.chain(*chosen):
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
        transfers = {flow.rate: key for key, flow in joined.items() if flow.sources and flow.targets}
        for key, flow in list(joined.items()):
            if not flow.sources and flow.targets[0].place.name not in self.read and flow.rate in transfers:
                counted = joined[transfers[flow.rate]]
                joined[transfers[flow.rate]] = replace(counted, targets=counted.targets + joined.pop(key).targets)
        return [flow for flow in joined.values() if flow.rate != 0]


def _subsets(gains: list[list[_Piece]]) -> Iterator[Sequence[list[_Piece]]]:
    """Largest first."""
    sizes = range(len(gains), 0, -1) if len(gains) <= _MOST_SEARCHED else (len(gains), 1)
    return itertools.chain.from_iterable(itertools.combinations(gains, size) for size in sizes)


def _one_sided(place: Expr, change: Expr) -> Flow:
    if all(map(is_negated, Add.make_args(change))):
        return Flow((Term(place),), (), -change)
    return Flow((), (Term(place),), change)
