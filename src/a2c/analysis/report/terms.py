"""What the schedules and the figures are, for a reader who knows QAOA and not a2c."""

from collections.abc import Iterable

from a2c.schedule.plan import EXTENSION

SCHEDULES = {
    "linear": "The baseline, a linear ramp: gamma rises and beta falls in equal steps.",
    "equalized": "The paper's warp of that ramp, which gives every layer the same hardness.",
    "refined": "The paper's final schedule: equalized, improved by a search on the same profile.",
    "tuned": "Our extension, not in the paper: a linear ramp whose two deltas are searched for.",
    "guided": "Our extension, not in the paper: a ramp whose deltas and warp are searched for.",
    "optimized": "Our extension, not in the paper: all 2p angles are searched for freely.",
    "given": "Your own angles.",
}
TERMS = {
    "P(optimum)": "The probability that one shot gives an optimal string.",
    "P(99%)": "The probability that one shot is within 1% of the optimum's value; P(95%) is "
    "within 5%, and so on.",
    "span": "The distance from the mean of random guessing (0%) to the optimum (100%).",
    "evidence": "Where a figure comes from: exact (the state vector), model-predicted (an "
    "approximate simulator), simulated (shots on Aer) or hardware (shots on a device).",
    "the paper": "Lu and others, “Beyond Hardware: Adaptive Algorithmic Control by State-Proxy "
    "Equalization”, whose own comparison is refined against linear.",
    "hardness": "How fast the state changes at a point of the linear ramp. The profile is the "
    "hardness along the whole ramp.",
    "twin": "A neural model of the quantum state, trained to follow the circuit layer by layer.",
    "deltas": "A ramp's two largest angles: its last γ (Δγ) and its first β (Δβ).",
    "warp": "Where the layers sit along a ramp: at nodes s from 0 to 1, with γ = Δγ s at a "
    "layer's end and β = Δβ (1 − s) at its start.",
}


def label(name: str) -> str:
    return f"{name}*" if name in EXTENSION else name


def of_schedules(names: Iterable[str]) -> dict[str, str]:
    return {label(name): SCHEDULES[name] for name in names if name in SCHEDULES}


def of(*terms: str) -> dict[str, str]:
    return {term: TERMS[term] for term in terms}
