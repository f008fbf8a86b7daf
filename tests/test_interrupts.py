import shlex
import signal
import sys

import pytest
from support.runs import EXACT, figures, manifest, read, shell

from a2c import interrupts

# The signal arrives in a call that never returns to Python, as in a long compiled one.
STUCK = """
import ctypes, functools, operator, os, signal, sys
from a2c import interrupts
from a2c.run import cli
from a2c.stages import pipeline

def stuck(*_):
    libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    libc.pthread_mutex_init(mutex, None)
    lock = functools.partial(libc.pthread_mutex_lock, mutex)
    kill = functools.partial(libc.kill, os.getpid(), signal.SIGTERM.value)
    list(map(operator.call, [lock, kill, lock]))

interrupts.GRACE_SECONDS, pipeline.plan = 0.0, stuck
sys.exit(cli.main())
"""
# Python waits at exit for a thread such as Aer's, which is still simulating.
LINGERING = """
import signal, sys, threading
from a2c import interrupts
from a2c.run import cli

def dispatch(_):
    threading.Thread(target=threading.Event().wait).start()
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
interrupts.GRACE_SECONDS, cli._dispatch = 0.0, dispatch
sys.exit(cli.main())
"""


def test_a_run_stuck_in_compiled_code_stops_and_resumes_to_the_same_result(a2c):
    ended = shell(sys.executable, "-c", STUCK, "train", *EXACT, "hydra.run.dir=run", timeout=600)
    assert ended.returncode == 130 and "Traceback" not in ended.stderr
    assert manifest("run")["status"] == read("run")["status"] == "interrupted"
    assert list(manifest("run")["stages"]) == ["instance", "training", "profile"]
    *_, advice, again, last = ended.stderr.splitlines()
    assert (advice, last) == ("To continue:", "Interrupted.")
    assert a2c(*shlex.split(again)[1:]).code == 0
    assert a2c("train", *EXACT, "hydra.run.dir=whole").code == 0
    assert figures("run") == figures("whole") and a2c("verify", "run").code == 0


def test_a_thread_that_lingers_does_not_keep_an_interrupted_command_alive():
    ended = shell(sys.executable, "-c", LINGERING, timeout=600)
    assert (ended.returncode, ended.stderr) == (130, "Interrupted.\n")


def test_a_signal_that_a_launcher_handles_stops_nothing():
    with interrupts.interruptible():
        assert interrupts._means_stop(signal.SIGTERM)
        assert not interrupts._means_stop(signal.SIGUSR2)
    earlier = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        with interrupts.interruptible():
            assert not interrupts._means_stop(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, earlier)


@pytest.mark.parametrize(
    ("during", "stages"),
    [("a2c.run.state.Run.__init__", []), ("a2c.run.state.assemble", ["instance"])],
)
def test_an_interrupt_between_stages_is_recorded_and_keeps_them(a2c, monkeypatch, during, stages):
    with monkeypatch.context() as patch:
        patch.setattr(during, lambda *_: signal.raise_signal(signal.SIGTERM))
        ended = a2c("train", *EXACT, "hydra.run.dir=run")
    assert ended.code == 130 and "resume=" in ended.err
    assert (manifest("run")["status"], list(manifest("run")["stages"])) == ("interrupted", stages)
    assert a2c("train", "resume=run").code == 0 and a2c("verify", "run").code == 0


def test_an_interrupt_that_a_library_turns_into_an_exit_stays_one_and_ctrl_c_works_again():
    def as_lightning_does():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            sys.exit(1)

    with interrupts.interruptible():
        with pytest.raises(KeyboardInterrupt), interrupts.interruptible():
            as_lightning_does()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    interrupts.stop_if_interrupted()  # a later command starts afresh
