"""Stops that come ever faster, noticed long before the limit on events is reached."""

from compartmental import limits
from compartmental.model.model import Model
from compartmental.model.printing import formula

_FIRST_LOOK = 100


def event_text(model: Model, number: int) -> str:
    event = model.events[number]
    name = "an event" if event.condition is None else f"`when {formula(event.condition, model.order)}`"
    return f"{name} (line {event.span.line})" if event.span else name


def chatter_text(model: Model, number: int) -> str:
    advice = "Leave a gap between the levels that turn a measure on and off, or write the rate with `if`."
    return f"events chatter: {event_text(model, number)} fires ever faster. {advice}"


class Chatter:
    """Looks each time that the number of stops has doubled."""

    def __init__(self, until: float) -> None:
        self.until, self._count, self._marks = until, 0, list[float]()

    def is_endless(self, t: float, *, back_and_forth: bool) -> bool:
        """After one more stop at t. Only what switches `back_and_forth` is taken to go on quickening."""
        self._count += 1
        if self._count != _FIRST_LOOK << len(self._marks):
            return False
        self._marks.append(t)
        spans = [later - earlier for earlier, later in zip(self._marks, self._marks[1:], strict=False)]
        if not spans:
            return False
        left = (self.until - t) / max(spans[-1], 1e-300)
        is_quickening = len(spans) >= 3 and spans[-1] < 1.25 * spans[-2] < 1.25**2 * spans[-3]
        return left * self._count / 2 > 10 * limits.EVENTS or (back_and_forth and is_quickening and left > 8)
