import io
import sys
import threading

import pytest

from compartmental.cli import options


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.flushed = lambda: is_terminal, threading.Event()

    def flush(self):
        self.flushed.set()


@pytest.mark.parametrize(
    ("is_terminal", "patience", "is_said"), [(True, 0, True), (True, 600, False), (False, 0, False)]
)
def test_slow_work_says_what_it_is_on_a_terminal(monkeypatch, is_terminal, patience, is_said):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
    with options.waiting("thinking", patience):
        screen.flushed.wait(60 if is_said else 0.05)
    assert screen.getvalue().split() == (["thinking", "..."] if is_said else [])


def test_a_bar_says_what_is_being_done_until_there_is_progress(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(True))
    with options.progress_bar("fitting", "steps", 0) as progress:
        screen.flushed.wait(60)
        progress(1, 2)
    assert screen.getvalue().split() == ["fitting", "...", "[" + "#" * 15, "]", "1", "of", "2", "steps"]
