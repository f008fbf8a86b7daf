"""Matched compilation: one parameterised circuit is routed once, and every schedule binds it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from qiskit.transpiler import Target

from a2c.errors import A2CError
from a2c.hardware.assembly import Compiled, assemble_cz, assemble_fractional, compile_plain
from a2c.hardware.device import STANDARD, ErrorMap, Gates, has_fractional, restrict
from a2c.hardware.pricing import price
from a2c.hardware.routing.line import line_routes
from a2c.hardware.routing.parities import wiring
from a2c.hardware.routing.route import Route, build_route
from a2c.hardware.routing.sabre import sabre_routes
from a2c.memory import require_memory
from a2c.problem.ansatz import Ansatz
from a2c.problem.qubo import Ising
from a2c.progress import working
from a2c.schedule.angles import Angles

Routing = Literal["auto", "line", "sabre"]

ROUTING_SEED, SAT_SECONDS = 88, 10.0  # the defaults
PLAIN_LIMIT = 1500  # couplings × layers up to which routing all layers at once is tried too
COMPARE_LIMIT = 20_000  # routed steps; beyond them CZ is not priced beside fractional gates
SMALL = 14  # variables up to which a compiled circuit is simulated with its noise
_SPARE_QUBIT = 0.02  # of the errors, which is well within a calibration's own scatter
_BYTES_PER_STEP = 16_000  # a routed step is about 15 gates, held in several copies


class NoRoute(A2CError):
    """The device's live couplers cannot hold the problem."""


@working("compiling for the device")
def compile_for(
    target: Target,
    ising: Ising,
    depth: int,
    seed: int,
    routing: str,
    sat_seconds: float,
    gates: Gates = "cz",
    schedules: Sequence[Angles] = (),
) -> Compiled:
    """Compile by each method that `routing` allows. Fractional gates need the `schedules`."""
    if Ansatz.of(ising).groups:  # their gates do not commute, which the routes here rely on
        if gates == "fractional" or routing == "line":
            raise A2CError(
                "Qiskit routes XY mixers, in CZ gates. Set the gates and routing to auto."
            )
        return compile_routes(target, ising, depth, seed, {}, "cz", schedules, plain=True)
    errors, wires = ErrorMap.of(target), wiring(ising)
    if errors.is_uniform and routing == "auto":  # no placement is better than another
        direct = [
            build_route(wires, dict(enumerate(list(errors.single)[: ising.n])), [], errors, depth)
        ]
        return compile_routes(target, ising, depth, seed, {"direct": direct}, gates, schedules)
    routes = {}
    if routing != "line":
        routes["sabre"] = sabre_routes(wires, errors, depth, seed)
    if routing != "sabre":
        routes["line"] = list(line_routes(wires, errors, depth, sat_seconds))
    if gates != "cz" and errors.rzz and _worth_moving(routes.get("sabre", []), errors):
        routes["sabre"] += sabre_routes(wires, errors.for_rzz(), depth, seed)
    plain = routing == "auto" and len(ising.products()) * depth <= PLAIN_LIMIT
    if ising.higher:  # swaps bring only pairs together, so Qiskit routes whatever needs them
        routes = {method: [*filter(_has_no_swap, found)] for method, found in routes.items()}
    if ising.higher and not any(routes.values()):
        plain = True
        if gates == "fractional" or ising.higher.members.nnz * depth > COMPARE_LIMIT:
            raise NoRoute(
                "The higher terms do not lie along the device's couplers. Routing them takes "
                f"backend.gates=cz, and at most {COMPARE_LIMIT:,} factors in all layers together."
            )
    return compile_routes(target, ising, depth, seed, routes, gates, schedules, plain)


def _worth_moving(routes: Sequence[Route], errors: ErrorMap) -> bool:
    """Whether a layer needs no swap, and leaves room to be placed by the errors of RZZ."""
    return any(len(route.start) < errors.width / 2 and _has_no_swap(route) for route in routes)


def _has_no_swap(route: Route) -> bool:
    return not any(step.swap for step in route.steps)


def compile_routes(
    target: Target,
    ising: Ising,
    depth: int,
    seed: int,
    routes: Mapping[str, Sequence[Route]],
    gates: Gates,
    schedules: Sequence[Angles],
    plain: bool = False,
) -> Compiled:
    """Keep the route with the least expected error, in the gates with the least noise."""
    targets = {"cz": restrict(target, STANDARD)} if gates != "fractional" else {}
    if gates != "cz" and has_fractional(target):
        targets["fractional"] = target
        if any(len(found[0].steps) * depth > COMPARE_LIMIT for found in routes.values() if found):
            targets.pop("cz", None)

    best, noise = {}, {}
    for kind, view in targets.items():
        errors = ErrorMap.of(view)
        found: dict[str, Compiled | None] = dict.fromkeys(routes)
        for method in filter(routes.get, routes):
            route = min(routes[method], key=lambda route: _rank(route, errors, depth))
            require_memory(
                _BYTES_PER_STEP * len(route.steps) * depth,
                "The routed circuit",
                "Lower qaoa.p, or drop distant couplings with instance.cutoff.",
            )
            if kind == "cz":
                found[method] = assemble_cz(route, ising, depth, view, seed)
            else:
                found[method] = assemble_fractional(route, ising, schedules, errors, view)
        if plain and kind == "cz":
            found["plain"] = compile_plain(ising, depth, view, seed)
        compiled = {method: result for method, result in found.items() if result}
        if prices := {m: price(c.template, view, kind == "cz") for m, c in compiled.items()}:
            scores = {method: priced.errors_per_qubit for method, priced in prices.items()}
            method = min(scores, key=scores.__getitem__)
            candidates = {method: scores.get(method) for method in found}
            best[kind] = replace(
                compiled[method], method=method, price=prices[method], candidates=candidates
            )
            noise[kind] = prices[method].noise
    if not best:
        line = list(routes) == ["line"]
        way_out = "backend.routing=auto" if line else "a larger backend.device"
        raise NoRoute(
            f"Found no {'line' if line else 'connected set'} of live couplers on the device that "
            f"holds the problem's coupled variables. Use {way_out}, or a smaller problem."
        )
    return replace(best[min(noise, key=noise.__getitem__)], seed=seed, gate_sets=noise)


def _rank(route: Route, errors: ErrorMap, depth: int) -> float:
    """Each spare qubit doubles the work of a noisy simulation, so a small route must earn it."""
    spare = {qubit for step in route.steps for qubit in step[:2]} - set(route.start)
    surcharge = _SPARE_QUBIT * len(spare) * (len(route.start) <= SMALL)
    return route.expected_errors(errors, depth) * (1 + surcharge)
