import os
import signal
import time

import psutil
import pytest

from a2c.errors import A2CError
from a2c.hardware import isolation
from a2c.hardware.circuit import logical_circuit
from a2c.hardware.compiler import compile_for
from a2c.hardware.device import snapshot_target
from a2c.hardware.execution import aer, decoder
from a2c.hardware.routing import sabre
from a2c.interrupts import interruptible
from a2c.problem.generate import generate
from a2c.problem.qubo import Problem
from a2c.schedule.ramp import Schedule


def test_a_child_gives_the_same_routes_and_counts(monkeypatch):
    problem, ramp = generate(4, 1, 1.0), Schedule.linear(1, 0.6, 0.3)
    ising, target = problem.ising(), snapshot_target("ibm_nairobi")

    def everything():
        compiled = compile_for(target, ising, 1, 0, "sabre", 0.0)
        bound = compiled.template.assign_parameters([0.3, 0.6])
        return (
            bound,
            decoder.self_test(problem, compiled),
            aer.sample_noisy(bound, target, 64, 1, "density_matrix", {}),
            aer.sample_ideal(logical_circuit(ising, ramp), 64, 1, "matrix_product_state", 2),
        )

    here = everything()
    for module, name in [(aer, "_LONG_WORK"), (decoder, "_LONG_GATES"), (sabre, "_LONG_SEARCH")]:
        monkeypatch.setattr(module, name, 0)
    assert everything() == here


def test_only_a_long_call_gets_a_child_and_an_interrupt_ends_it():
    assert isolation.call(os.getpid, is_long=False) == os.getpid()
    others = set(psutil.Process().children())
    code = f"import os, time; os.kill({os.getpid()}, {signal.SIGTERM.value}); time.sleep(3600)"
    with pytest.raises(KeyboardInterrupt), interruptible():
        isolation.call(exec, code, is_long=True)
    psutil.wait_procs(children := set(psutil.Process().children()) - others, timeout=600)
    assert not any(child.is_running() for child in children)


def test_a_childs_errors_reach_the_user():
    with pytest.raises(A2CError, match="has no variables"):
        isolation.call(Problem.from_terms, 0, [], [], [], is_long=True)
    with pytest.raises(A2CError, match="ended by signal 9"):
        isolation.call(signal.raise_signal, signal.SIGKILL, is_long=True)
    with pytest.raises(RuntimeError, match="must be non-negative"):
        isolation.call(time.sleep, -1, is_long=True)
