"""A stand-in for IBM's service. The real client runs on top of it, and only HTTP is replaced."""

import json
from copy import deepcopy
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
import qiskit_ibm_runtime
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import QuantumProgramResultModel
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
from qiskit_ibm_runtime.options_models.simulator import SimulatorOptions
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from a2c.hardware.device import FRACTIONAL, has_fractional, snapshot, snapshot_target
from a2c.hardware.execution import jobs


class Crash(BaseException):
    """The death of the process, which no handler of the product may catch."""


class Server:
    """The calls of Runtime's API client. Jobs stay queued until a test ends them."""

    def __init__(self, device):
        self._instance = "crn:v1:stand-in"
        self.device, self.fake = device, snapshot(device)
        self.properties = self.fake._load_json(self.fake.props_filename)
        self.jobs, self.batches = {}, {}
        self.on_arrival = self.on_acceptance = lambda: None
        self.usage, self.longest_batch = {}, None
        self.unlisted = 0  # how many searches still come back empty

    def program(self, job_id):
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        return converter.decoder(converter.model.model_validate(self.jobs[job_id]["params"]))[0]

    def finish(self, job_id, shots=None):
        """Run the submitted program on ideal Aer. `shots` cuts each randomisation short."""
        program = self.program(job_id)
        for item in program.items:
            item.samplex.finalize()
            # Decoupling pads every idle qubit, and Aer would simulate them all.
            item.circuit.data = [step for step in item.circuit.data if step.name != "delay"]
        options = SimulatorOptions(seed_simulator=len(self.jobs), angle_decimals=12)
        items = run_quantum_program(AerSimulator(), program, options)
        data = [
            {
                "results": {
                    name: CompressedTensorModel.from_numpy(array[..., :shots, :].copy())
                    for name, array in item.items()
                },
                "metadata": {},
            }
            for item in items
        ]
        result = QuantumProgramResultModel(
            data=data,
            metadata={"chunk_timing": []},
            passthrough_data=self.jobs[job_id]["params"]["quantum_program"]["passthrough_data"],
            semantic_role="sampler_v2",
        )
        self.end(job_id, "Completed", result=result.model_dump_json())

    def finish_all(self):
        for job_id, job in self.jobs.items():
            if job["state"]["status"] == "Queued":
                self.finish(job_id)

    def end(self, job_id, status, reason=None, result=""):
        self.jobs[job_id] |= {"state": {"status": status, "reason": reason}, "result": result}

    def program_run(self, program_id, backend_name, params, session_id, job_tags, **_):
        self.on_arrival()
        assert self.batches[session_id]["accepting_jobs"]
        job_id = f"job-{len(self.jobs) + 1}"
        self.jobs[job_id] = {
            "id": job_id,
            "backend": backend_name,
            "program": {"id": program_id},
            "params": json.loads(json.dumps(params)),
            "session_id": session_id,
            "tags": job_tags,
            "state": {"status": "Queued"},
        }
        self.on_acceptance()
        return self.jobs[job_id]

    def job_get(self, job_id, **_):
        if job_id not in self.jobs:
            raise RequestsApiError("Not found", status_code=404)
        return self.jobs[job_id]

    def jobs_get(self, job_tags, **_):
        found = [job for job in self.jobs.values() if set(job_tags) <= set(job["tags"])][::-1]
        if self.unlisted:
            found, self.unlisted = [], self.unlisted - 1
        return {"jobs": found, "count": len(found)}

    def job_results(self, job_id):
        return self.jobs[job_id]["result"]

    def job_cancel(self, job_id):
        self.end(job_id, "Cancelled")

    def job_metadata(self, job_id):
        finished = datetime(2030, 1, 1, tzinfo=UTC).isoformat()
        return {"timestamps": {"finished": finished}, "usage": {"qpu_charge_time_seconds": 3}}

    def create_session(self, backend, instance, max_time, mode):
        if max_time and self.longest_batch and max_time > self.longest_batch:
            raise RequestsApiError("The plan does not allow this max_time", status_code=400)
        batch_id = f"batch-{len(self.batches) + 1}"
        self.batches[batch_id] = {
            "id": batch_id,
            "backend_name": backend,
            "mode": mode,
            "max_time": max_time,
            "state": "open",
            "accepting_jobs": True,
        }
        return self.batches[batch_id]

    def session_details(self, session_id):
        return self.batches[session_id]

    def close_session(self, session_id):
        self.batches[session_id]["accepting_jobs"] = False

    def list_backends(self, include_mocks=False):
        return [{"name": self.device}]

    def backend_properties(self, name, **_):
        return deepcopy(self.properties)

    def backend_status(self, name):
        return self.fake.status().to_dict()

    def cloud_usage(self):
        return dict(self.usage)


class Service(QiskitRuntimeService):
    """The real service class, logged in to a `Server`."""

    def __init__(self, server):
        self._active_api_client = server
        self._api_clients = {server._instance: server}
        self._account = SimpleNamespace(instance=server._instance)
        self._channel, self._default_instance, self._instance_auto = "ibm_cloud", True, True
        self._saved_instances, self._backend_instance_groups = [], []
        self._backends_info_per_instance = {}

    def _create_backend_obj(self, backend_name, instance, use_fractional_gates=False, **_):
        server = self._active_api_client
        configuration = server.fake.configuration()
        configuration.backend_name = backend_name
        if use_fractional_gates and has_fractional(snapshot_target(server.device)):
            configuration.basis_gates = [*configuration.basis_gates, *FRACTIONAL]
        return IBMBackend(configuration, self, server, instance)


def install(monkeypatch: pytest.MonkeyPatch, device="ibm_pittsburgh"):
    """Make every login reach a new stand-in, as a restarted process would, and return it."""
    server = Server(device)
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", lambda: Service(server))
    monkeypatch.setattr(jobs, "SETTLE_SECONDS", 0)
    return server
