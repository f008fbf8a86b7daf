"""The files of a run folder: which stage writes each, and which files it derives from."""

FORMAT = 3
STAGES = ("instance", "training", "profile", "schedule", "outcomes")
DIRECTORIES = (
    *("instances", "training", "profiles", "schedules"),
    *("exact", "hardware", "analysis", "manifests"),
)

RESULT = "result.json"
LOG = "run.log"
MANIFEST = "manifests/manifest.json"
PACKAGES = "manifests/requirements.txt"
CITATION = "manifests/citation.txt"
SOURCE = "training/source.zip"
PROBLEM = "instances/problem.json"
MODEL = "instances/model.json"  # only with constraints; PROBLEM then includes their penalties
ISING = "instances/ising.json"
ANSATZ = "instances/ansatz.json"  # only where the start or the mixer is not the standard one
REFERENCE = "instances/reference.json"
PROFILE = "profiles/profile.json"
NODES = "schedules/nodes.json"
ANGLES = "schedules/angles.json"
CEM = "schedules/cem.json"
GUIDE = "schedules/guide.json"
OUTCOMES = "analysis/outcomes.json"
SIMULATED = "analysis/simulated.json"  # the outcomes without noise, before a circuit run
HARDWARE = "hardware"

TERMS = ("sense", "offset", "linear", "pairs", "quadratic", "higher")  # those that make a problem

# {name} is a schedule's name.
TWIN = "training/{name}"
HISTORY = "training/{name}/history.json"
CIRCUIT = "schedules/circuits/{name}.qasm"
DISTRIBUTIONS = {"exact": "exact/{name}.npz", "model-predicted": "analysis/predicted/{name}.npz"}

_CHECKPOINT = "training/linear/*.ckpt"
_COUNTS = "hardware/*/counts/*"

# For each stage, its files as patterns, each with the patterns of its parents. A file belongs to
# the first pattern that finds it. {within} is the twin's or attempt's folder that the file is in.
LINKS: dict[str, dict[str, tuple[str, ...]]] = {
    "instance": {
        MODEL: (),
        PROBLEM: (MODEL,),
        ISING: (PROBLEM,),
        ANSATZ: (ISING,),
        REFERENCE: (PROBLEM,),
        SOURCE: (),
        PACKAGES: (),
        CITATION: (),
    },
    "training": {_CHECKPOINT: (ISING,), HISTORY.format(name="linear"): (_CHECKPOINT,)},
    "profile": {PROFILE: (ISING, ANSATZ, _CHECKPOINT)},
    "schedule": {
        CEM: (PROFILE,),
        GUIDE: (ISING, ANSATZ, REFERENCE),
        NODES: (PROFILE, CEM, GUIDE),
        ANGLES: (NODES,),
        CIRCUIT.format(name="*"): (ISING, ANSATZ, ANGLES),
    },
    "outcomes": {
        "training/*/*.ckpt": (ISING, ANGLES),
        HISTORY.format(name="*"): ("training/{within}/*.ckpt",),
        "exact/*.npz": (ISING, ANSATZ, ANGLES),
        "analysis/predicted/*.npz": (ANGLES, "training/{name}/*.ckpt"),
        SIMULATED: (REFERENCE, "exact/*.npz", "analysis/predicted/*.npz"),
        "hardware/*/circuits/*": (ANGLES, CIRCUIT),
        _COUNTS: ("hardware/{within}/circuits/{name}.*",),
        "hardware/**/*": (ANGLES,),
        OUTCOMES: (REFERENCE, "exact/*.npz", "analysis/predicted/*.npz", _COUNTS),
    },
}
