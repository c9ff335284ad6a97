"""Checks the verdicts of a saved analysis again, from their certificates and the spec, with no search."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import spectra
from compartmental.algebra.balls import precision
from compartmental.algebra.budget import DEFAULT_SECONDS, Budget, TooBig
from compartmental.diagnostics import Span, error
from compartmental.files.text import read_text
from compartmental.model.assumptions import assumption_text
from compartmental.model.model import Model
from compartmental.model.printing import arrow_text, formula
from compartmental.model.prose import Math, Text, inlines, plain
from compartmental.model.provisos import sentences
from compartmental.model.records import Claim, Flow
from compartmental.proofs.check.all_groups import AllGroups
from compartmental.proofs.check.checker import COUNTEREXAMPLES, THEOREMS, Checked, Checker
from compartmental.proofs.check.claims import Identity
from compartmental.proofs.check.controlled import bare_setting
from compartmental.proofs.check.counterexamples import WrongClaim
from compartmental.proofs.check.disease_free_global import Stricter
from compartmental.proofs.check.point import Point
from compartmental.proofs.check.reproduction import disease_free
from compartmental.proofs.check.statements import PUBLISHED, STATEMENTS, Hypotheses, Rejected, require
from compartmental.proofs.check.subject import Formulas, Setting, Subject
from compartmental.proofs.reading import Reader
from compartmental.proofs.verdict import hypotheses_of, starts_of, with_provisos
from compartmental.simulation.grid import positive

R0_FORMULA = "r0.expression"
_KINDS = {kind.__name__: kind for kind in (*THEOREMS, AllGroups, *COUNTEREXAMPLES)}
# What a certificate that is well typed, but not of this model, can lead to.
_MISFITS = (ArithmeticError, LookupError, ValueError, TypeError, RecursionError)


@dataclass(frozen=True)
class Verification:
    """Each mapping is by the place of a verdict in the JSON, such as `endemic.global` or `claims.0`."""

    confirmed: dict[str, str]  # the status and the statement
    failures: dict[str, str]  # the reason
    unchecked: dict[str, str]  # the reason, for a formula of R0 that was neither confirmed nor found wrong
    setting: list[str]  # what the author chose, and R0 depends on

    @property
    def ok(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        return {"schema": 1, "ok": self.ok, **vars(self)}


def verify(model: Model, analysis: Any, *, budget: float = 3 * DEFAULT_SECONDS) -> Verification:
    """Check every proved or refuted verdict.

    `analysis` is an `Analysis` or an `Optimum`, its `to_dict()`, or the path of its JSON.
    """
    data = _document(analysis)
    verifier, found = _Verifier(model, data, Budget(positive(budget, "budget"))), Verification({}, {}, {}, [])
    choices, unfit = verifier.attempt(verifier.choices)
    found.setting.extend(choices or ())
    for name, verdict in _verdicts(data):
        if name.startswith("lemmas."):
            verifier.attempt(partial(verifier.lemma, verdict), unfit)  # if it fails, so does what rests on it
            continue
        check = verifier.theorem if name.startswith("theorems.") else verifier.verdict
        checked, because = verifier.attempt(partial(check, name, verdict), unfit)
        label = f"{name} ({str(verdict.get('id'))[:40]})" if name.startswith("theorems.") else name
        if checked is None:
            found.failures[label] = because
        else:
            found.confirmed[label] = f"{verdict['status']}: {verdict['statement']}"
            if isinstance(checked.certificate, Stricter):
                name = checked.certificate.threshold
                found.confirmed[label] += f" Here {name} = {verdict['certificate']['definitions'][name]}."
    if written := _dig(data, "r0.expression") or _dig(data, "r0.periodic.frozen.expression"):
        holds, because = verifier.attempt(partial(verifier.r0, written), unfit)
        if holds:
            found.confirmed[R0_FORMULA] = plain(with_provisos(f"R0 = {written}", holds.provisos), model.order)
        elif holds is False:
            found.unchecked[R0_FORMULA] = "it was not reduced to the derived formula, nor found to differ from it"
        else:
            found.failures[R0_FORMULA] = because
    if unfit and not found.failures:
        found.failures["setting"] = unfit
    return found


class _Verifier:
    def __init__(self, model: Model, data: Mapping[str, Any], budget: Budget) -> None:
        self.model, self.data, self.budget, self.reader = model, data, budget, Reader(model)
        self.checker: Checker
        self._cases: list[Checker] = []

    def attempt(self, step: Callable[[], Any], unfit: str = "") -> tuple[Any, str]:
        """A result, or None and the reason."""
        if unfit:
            return None, unfit
        try:
            with self.budget.step():
                return step(), ""
        except Rejected as refusal:
            return None, plain(refusal.because, self.model.order)[:400]
        except TooBig as refusal:
            return None, f"it was not checked to the end, because {refusal}"
        except _MISFITS:
            return None, "its certificate does not fit the model"

    def choices(self) -> list[str]:
        """What the author chose, once the setting is known to fit the spec and the rest of the JSON."""
        data = self.data
        if "well_posed" not in data:  # what `optimize` wrote
            self.checker = Checker(self.model, bare_setting({}))
            return []
        require("setting" in data, "the file has no `setting`, so it is from an earlier release; run `analyze` again")
        made = set(data.get("assumptions_made") or ())
        stated = {assumption_text(own, self.model.order) for own in self.model.assumptions}
        require(made <= stated, f"it assumes {', '.join(sorted(made - stated))}, and the spec does not")
        require(stated <= made, f"the spec assumes {', '.join(sorted(stated - made))}, and the analysis does not")
        setting = self.reader.read(Setting, data["setting"], "setting")
        self.checker = Checker(self.model, setting)
        for key in ("infected", "counters", "empty", "assuming"):
            require(data.get(key) == data["setting"][key], f"`{key}` differs from that of `setting`")
        lines = [f"infected: {', '.join(setting.infected) or 'none'}"]
        lines += [plain(proviso.text, self.model.order) for proviso in self.checker.provisos]
        if data.get("equations") is None and not setting.new and setting.disease_free is None:
            return lines  # the model is too large to be written out
        subject = self.checker.subject
        self._require_same_equations(subject)
        is_same_state = _dig(data, "disease_free.expression") == data["setting"].get("disease_free")
        require(is_same_state, "`disease_free.expression` differs from that of `setting`")
        if setting.flows is None:
            arrows = [arrow_text(flow) for flow in subject.model.flows for _ in subject.expansion.members(flow.domain)]
            is_same = {arrows[k] for k in setting.new} == set(data["new_infections"])
            require(is_same, "`new_infections` differs from that of `setting`")
        else:
            lines += [f"regrouped flow: {self._with_rate(flow)}" for flow in subject.flows]
        text = arrow_text if setting.flows is None else self._with_rate
        new = dict.fromkeys(text(subject.flows[k]) for k in setting.new)
        lines.append(f"new infections: {', '.join(new) or 'none'}")
        if setting.disease_free:
            occupied = {name: own for name, own in setting.disease_free.items() if own != 0}
            parts = [f"{name} = {formula(own, self.model.order)}" for name, own in occupied.items()]
            lines.append(f"disease-free state: {', '.join(parts) or 'all zero'}")
        return lines

    def lemma(self, lemma: Mapping[str, Any]) -> Checked:
        return self._checker_for(lemma).prove(self._certificate(lemma))

    def theorem(self, _: str, theorem: Mapping[str, Any]) -> Checked:
        require(theorem.get("status") == "proved", "a theorem is proved or undecided")
        checked = self.lemma(theorem)
        require(theorem["id"] == PUBLISHED.get(checked.name, checked.name), "its certificate is of another theorem")
        hypotheses = hypotheses_of(checked.conditions, self.model.order)
        require(theorem["hypotheses"] == hypotheses, f"its hypotheses are {', '.join(hypotheses) or 'none'}")
        starts = starts_of(checked.name, (), self.model.order)
        limits = [own for own in checked.provisos if own.kind in ("starts", "totals")]
        require(self._reads(theorem["starts"], [starts, *sentences(limits)]), "it speaks of other starts")
        return self._require_same_words(theorem, checked)

    def verdict(self, name: str, verdict: Mapping[str, Any]) -> Checked:
        require(verdict.get("status") in ("proved", "refuted"), "its status is not proved, refuted or undecided")
        certificate = self._certificate(verdict)
        if verdict["status"] == "proved":
            checked = self.checker.prove(certificate)
        else:
            checked = self.checker.refute(name, certificate)
            is_same = _is_close(verdict.get("counterexample"), checked.counterexample)
            require(is_same, "its counterexample has other numbers")
        require(checked.name == name, "its certificate is of another statement")
        return self._require_same_words(verdict, checked)

    def _certificate(self, verdict: Mapping[str, Any]) -> Any:
        require(isinstance(_dig(verdict, "certificate.kind"), str), "it has no certificate")
        return self.reader.read(_KINDS[verdict["certificate"]["kind"]], verdict["certificate"], "certificate")

    def _checker_for(self, theorem: Mapping[str, Any]) -> Checker:
        case = self.reader.read(Hypotheses, theorem.get("case"), "case")
        known = [checker for checker in (self.checker, *self._cases) if checker.case == case]
        if not known:
            self._cases.append(Checker(self.model, self.checker.setting, case, [self.checker, *self._cases]))
        return known[0] if known else self._cases[-1]

    def _require_same_words(self, verdict: Mapping[str, Any], checked: Checked) -> Checked:
        data = verdict["certificate"]
        for key in getattr(checked.certificate, "definitions", ()):
            require(self.data["definitions"][key] == data["definitions"][key], f"{key} is defined in two ways")
        provisos = verdict.get("provisos") or []
        has_provisos = len(provisos) == len(checked.provisos) and all(
            given["kind"] == own.kind and self._reads(given["text"], own.text)
            for given, own in zip(provisos, checked.provisos, strict=True)
        )
        statement = with_provisos(checked.conclusion, checked.provisos)
        because = f"its certificate shows something else: {plain(statement, self.model.order)}"
        require(has_provisos and self._reads(verdict["statement"], statement), because)
        return checked

    def r0(self, written: Any) -> Checked | Literal[False]:
        """As if the spec claimed it. Raises `Rejected` only if it is shown to be wrong."""
        subject, number = self.checker.subject, len(self.model.claims)
        definitions = self.reader.definitions({**self.data["definitions"], R0_FORMULA: written}, "definitions")
        short = definitions.pop(R0_FORMULA)
        require(definitions.get(subject.above_threshold.left.name, short) == short, "R0 is defined in two ways")
        for name, rate in subject.exits.items():
            own = subject.written_out(definitions[name.name], definitions)
            require(subject.is_zero(own - rate), f"{name} is defined in two ways")
        claim = Claim("R0", None, subject.written_out(short, definitions))
        checker = Checker(replace(self.model, claims=(*self.model.claims, claim)), self.checker.setting)
        with suppress(Rejected, TooBig, ZeroDivisionError), self.budget.step(0.3):
            return checker.prove(Identity(number, None, None))
        # Only values can show it to be wrong. The true R0 there is first found roughly, and then enclosed.
        pairs = (pair for own in subject.model.parameters for pair in own.pairs)
        values = {name: sympy.Rational(value) for name, value in pairs if value is not None}
        try:
            guess = _rough_r0(subject, values)
            found = checker.refute(f"claims.{number}", WrongClaim(values, number, None, None, guess, None, None, {}))
        except (Rejected, *_MISFITS):
            return False
        numbers = found.counterexample or {}
        raise Rejected(f"at the spec's values it gives {numbers['claimed']}, where R0 is {numbers['actual']:.6g}")

    def _with_rate(self, flow: Flow) -> str:
        return f"{arrow_text(flow)} : {formula(flow.rate, self.model.order)}"

    def _require_same_equations(self, subject: Subject) -> None:
        equations = self.reader.read(dict[str, Expr], self.data.get("equations"), "equations")
        require(list(equations) == list(self.model.state_names), "the spec has other compartments than the analysis")
        for name, rhs in subject.model.equations.items():
            because = f"the spec has another equation for {name} than the analysis"
            require(equations[name] == rhs or subject.is_zero(equations[name] - rhs), because)

    def _reads(self, text: Any, checked: Text) -> bool:
        """Whether a sentence is this one. A formula may be spelled as it is in the certificate."""
        pattern = ""
        for part in inlines(checked):
            items = part.parts if isinstance(part, Math) else ()
            pattern += " ".join(map(self._spelled, items)) if items else re.escape(plain(part))
        return isinstance(text, str) and bool(re.fullmatch(pattern, text))

    def _spelled(self, item: Any) -> str:
        spellings = {plain(Math((item,)), self.model.order), *self.reader.spellings.get(item, ())}
        return f"(?:{'|'.join(map(re.escape, spellings))})"


def _rough_r0(subject: Subject, values: Formulas) -> Expr:
    with precision():
        F, V = Point(subject, values).matrices(disease_free(subject))
        K = np.array((F * V.inv()).mid().tolist(), float)
    return sympy.Rational(float(spectra.radius(K)))


def _document(analysis: Any) -> Mapping[str, Any]:
    span = None
    if isinstance(analysis, str | os.PathLike):
        span = Span(str(analysis))
        try:
            analysis = json.loads(read_text(Path(analysis)))
        except json.JSONDecodeError as problem:
            raise error(
                "bad-analysis", f"this is not JSON: {problem.msg}", Span(span.file, problem.lineno, problem.colno)
            ) from None
        except (RecursionError, ValueError):
            raise error("too-large", "the JSON is nested too deeply, or has too long a number", span) from None
    elif hasattr(analysis, "to_dict"):
        analysis = analysis.to_dict()
    if isinstance(_dig(analysis, "existence"), Mapping):
        analysis = {"schema": analysis.get("schema"), "optimal_control": analysis}
    elif not isinstance(_dig(analysis, "well_posed"), Mapping):
        raise error("bad-analysis", "this is not the JSON of an analysis", span)
    if analysis.get("schema") != 1:
        raise error("bad-analysis", "its `schema` is not 1", span, "A later release may have written it; upgrade.")
    return analysis


def _verdicts(data: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Those that claim something, each after those that it rests on."""
    named = [(name, _dig(data, name)) for name in STATEMENTS]
    for key in ("claims", "lemmas", "theorems"):
        named += [(f"{key}.{k}", own) for k, own in enumerate(data[key] if isinstance(data.get(key), list) else [])]
    ranks = {name: rank for rank, name in enumerate(_KINDS)}
    for name, verdict in sorted(named, key=lambda pair: ranks.get(str(_dig(pair[1], "certificate.kind")), len(ranks))):
        if verdict is not None and _dig(verdict, "status") != "undecided":
            yield name, verdict if isinstance(verdict, Mapping) else {}


def _dig(data: Any, path: str) -> Any:
    for key in path.split("."):
        data = data.get(key) if isinstance(data, Mapping) else None
    return data


def _is_close(given: Any, derived: Any) -> bool:
    if isinstance(derived, dict):
        has_keys = isinstance(given, dict) and given.keys() == derived.keys()
        return has_keys and all(_is_close(given[key], own) for key, own in derived.items())
    return given is None if derived is None else abs(given - derived) <= 1e-9 * abs(derived)
