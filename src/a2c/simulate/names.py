"""What a sentence calls each simulator."""

_NAMES = {
    "statevector": "the state vector",
    "tensor": "the tensor network",
    "tree": "tree messages",
    "gaussian": "the limit of infinite degree",
    "likeness": "smaller likenesses of the problem",
    "twin": "the twin",
    "semiclassical": "the semiclassical estimate",
    # Kinds of evidence, which stand in for the simulator where none is named.
    "exact": "exact simulation",
    "model-predicted": "a model's prediction",
}


def simulator_name(name: str) -> str:
    return _NAMES.get(name, name)
