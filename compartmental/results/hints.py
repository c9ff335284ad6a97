"""What would help with a verdict that is not proved."""

from collections.abc import Sequence

from compartmental.model.prose import Code, Inline, Text, listed, plain
from compartmental.proofs.verdict import Theorem, Verdict

_MOST_CASES, _MOST_TYPED = 2, 3


def hint(name: str, verdict: Verdict, theorems: Sequence[Theorem]) -> Text:
    """`name` is the id of its statement. Empty if nothing is known to help."""
    if verdict.is_proved:
        return ""
    found = [own for own in theorems if own.id == name and own.is_proved and own.hypotheses][:_MOST_CASES]
    if not found:
        is_cut_short = any(words in plain(verdict.argument[0]) for words in ("grows too large", "budget"))
        return ["A larger ", Code("--budget"), " may decide it."] if is_cut_short else ""
    text: list[Inline] = ["It is proved with ", *alternatives(found), "."]
    whole = [own.hypotheses for own in found if len(own.hypotheses) == len(own.case.conditions) <= _MOST_TYPED]
    if whole:
        text += [" To analyse that case, add ", Code(f'--assume "{", ".join(whole[-1])}"'), "."]
    return text


def alternatives(theorems: Sequence[Theorem]) -> list[Inline]:
    """The hypotheses of each, to follow the word "with"."""
    return [part for own in theorems for part in (", or with ", *listed(c.text for c in own.conditions))][1:]
