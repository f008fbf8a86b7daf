import logging
import sys
import threading

import pytest

from a2c.progress import progress, running, working
from a2c.run import heartbeat
from a2c.run.heartbeat import Heartbeat
from a2c.run.terminal import _attached, console, log_file

log = logging.getLogger("a2c.test")


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def beat(monkeypatch):
    """A heartbeat that only the test ticks, on a clock that only the test moves."""
    monkeypatch.setattr(heartbeat, "_TICK_SECONDS", 1e6)
    clock = Clock()
    with console(), _attached(Heartbeat(clock)):
        (handler,) = (h for h in heartbeat.log.handlers if vars(h).get("_clock") is clock)

        def tick_at(seconds):
            clock.now = seconds
            handler.tick()

        yield tick_at


def test_only_silence_is_broken_and_never_on_the_answers_stream(beat, capsys):
    beat(40)
    log.info("News.")
    beat(80)
    log.debug("Nobody sees this, so it is no news.")
    assert capsys.readouterr() == ("News.\n", "")
    beat(90)
    beat(100)
    assert capsys.readouterr() == ("", "Still working after 1 min 30 s.\n")
    beat(3700)
    assert capsys.readouterr().err == "Still working after 1 h 1 min.\n"


def test_a_run_says_what_is_running_how_far_and_for_how_long(beat, capsys, tmp_path):
    with log_file(tmp_path / "run.log"), working("the training stage"):
        for item in progress("abcd", "segments"):
            if item == "c":
                with working("a step that has only just begun"):
                    for step, started in zip(running()[-3:], (10, 50, 70), strict=True):
                        step.started = started
                    beat(70)
    line = "Still working after 1 min 10 s: the training stage (1 min 0 s); "
    line += "segments, 2 of 4 done (20 s).\n"
    assert capsys.readouterr() == (line, "")
    assert (tmp_path / "run.log").read_text().endswith(f" INFO {line}")


def test_on_a_terminal_the_line_replaces_the_bars(beat, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    beat(50)
    assert capsys.readouterr().err == "\r\x1b[JStill working after 50 s.\n"


def test_a_loop_that_is_left_early_is_no_longer_running():
    before = running()
    for _ in progress(range(3), "search"):
        assert running()[-1].label == "search"
        break
    assert running() == before


def test_the_thread_speaks_while_the_command_is_busy_and_ends_with_it(monkeypatch, capsys):
    monkeypatch.setattr(heartbeat, "_TICK_SECONDS", 0.01)
    monkeypatch.setattr(heartbeat, "SILENT_SECONDS", 0.0)
    heard, listener = threading.Event(), logging.Handler()
    listener.emit = lambda record: heard.set()
    with working("routing"), console(), _attached(listener):
        assert heard.wait(600)
    assert ": routing (" in capsys.readouterr().err
    assert "a2c heartbeat" not in [thread.name for thread in threading.enumerate()]
