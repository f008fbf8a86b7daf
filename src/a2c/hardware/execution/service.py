"""The connection to IBM's service, and its faults as messages that hold no token."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import qiskit_ibm_runtime as runtime
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import IBMInputValueError

from a2c.errors import A2CError


@dataclass(frozen=True)
class Connection:
    service: runtime.QiskitRuntimeService
    backend: runtime.IBMBackend
    account: str  # tells service instances apart without naming them


def connect(device: str, fractional: bool = False) -> Connection:
    """Log in with the saved account or the environment's token, and find the device.

    With `fractional`, its target includes the fractional gates if it has them.
    """
    with service_faults("Cannot open your IBM Quantum account", "Check the token and the network."):
        try:
            service = runtime.QiskitRuntimeService()
        except AccountNotFoundError:
            raise A2CError(
                "No IBM Quantum account was found. Set QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE, "
                "or save one with QiskitRuntimeService.save_account. "
                "backend.dry_run=true needs no account."
            ) from None
        try:
            backend = _backend(service, device, fractional)
        except QiskitBackendNotFoundError:
            names = ", ".join(sorted(other.name for other in service.backends())) or "none"
            raise A2CError(
                f"Your account has no device named {device!r}. "
                f"Set backend.device to one of its devices: {names}."
            ) from None
        _ = backend.target  # fetched on first use
        account = hashlib.sha256(str(service.active_instance()).encode()).hexdigest()[:16]
    return Connection(service, backend, account)


def _backend(
    service: runtime.QiskitRuntimeService, device: str, fractional: bool
) -> runtime.IBMBackend:
    if fractional:
        with suppress(IBMInputValueError):  # the device has none
            return service.backend(device, use_fractional_gates=True)
    return service.backend(device, use_fractional_gates=False)


@contextmanager
def service_faults(what: str, way_out: str) -> Iterator[None]:
    """Turn whatever the client raises into a message. Its errors share no base class."""
    try:
        yield
    except A2CError:
        raise
    except Exception as error:
        raise A2CError(f"{what}: {describe(error)} {way_out}") from None


def describe(fault: object) -> str:
    """One line about a fault, without the token."""
    text = str(getattr(fault, "message", None) or fault or type(fault).__name__)
    if token := os.environ.get("QISKIT_IBM_TOKEN"):
        text = text.replace(token, "***")
    return " ".join(text.split())[:400].rstrip(".") + "."
