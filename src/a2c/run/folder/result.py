"""result.json: the parts of a run that most readers want, gathered from its stages' files."""

from typing import Any

from a2c.analysis.outcomes import random_figures
from a2c.analysis.start import describe_ansatz
from a2c.run.folder import layout
from a2c.run.folder.archive import Archive
from a2c.run.folder.records import Records


def assemble(archive: Archive, saved: Records | None = None) -> dict[str, Any]:
    """Everything that the finished stages give. It computes nothing of its own.

    A caller that has already read a large problem passes its `saved` records.
    """
    manifest, saved = archive.manifest, saved or Records(archive.folder)
    result: dict[str, Any] = {
        "format": manifest.format,
        "id": manifest.id,
        "status": manifest.status,
        "parent": manifest.parent,
    }
    if archive.done("instance"):
        problem, asked = saved.read(layout.PROBLEM), manifest.settings["instance"]
        result["instance"] = {
            **{key: problem[key] for key in ("name", "n", "sense", "offset", "reading")},
            "couplings": len(problem["pairs"]),
            "higher_terms": len(problem.get("higher", [])),
            "seed": asked.get("seed"),
            "cutoff": asked.get("cutoff"),
            "scale": saved.ising.scale,
            **random_figures(saved.posed.model, saved.optima.model.cost),
            "reference": saved.read(layout.REFERENCE),
        }
        result["ansatz"] = describe_ansatz(saved.posed.model, saved.posed.ansatz)
        if (model := saved.posed.model).constrained:
            result["instance"] |= {"offset": model.offset, "constraints": len(model.labels)}
            result["penalties"] = saved.posed.penalties
    if archive.done("profile"):
        profile = saved.read(layout.PROFILE)
        keys = ("source", "cost_std", "mixer_std", "trusted", "reasons")
        result["profile"] = {key: profile[key] for key in keys}
        result["profile"]["density"] = {"knots": profile["knots"], "values": profile["density"]}
        result["validation"] = profile["validation"]
    if archive.done("schedule"):
        nodes, angles = saved.read(layout.NODES), saved.read(layout.ANGLES)
        result["schedules"] = {
            name: nodes[name] | {key: angles[name][key] for key in ("gamma", "beta")}
            for name in nodes
        }
        result |= saved.optional(layout.GUIDE) or {}
        if simulated := saved.optional(layout.SIMULATED):
            result["simulated"] = simulated
    if archive.done("outcomes"):
        result |= saved.read(layout.OUTCOMES)
        if result["verdict"]["rescored"]:
            result["instance"]["reference"] = _beaten(result)
    timings = {name: stage.seconds for name, stage in manifest.stages.items()}
    return result | {"timings": timings, "settings": manifest.settings}


def _beaten(result: dict[str, Any]) -> dict[str, Any]:
    """The reference after a sample has done better than it."""
    value = result["verdict"]["reference"]
    with_strings = [outcome for outcome in result["outcomes"].values() if outcome["best_bits"]]
    finder = min(with_strings, key=lambda outcome: abs(outcome["best"] - value))
    return result["instance"]["reference"] | {
        "value": value,
        "certified": False,
        "method": "a sample of this run",
        "degeneracy": None,
        "bits": finder["best_bits"],
        "solution": finder["solution"],
    }
