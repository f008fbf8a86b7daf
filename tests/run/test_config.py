"""Every config file, and every command in the manual, against the real schemas."""

import dataclasses
import json
import re
import shlex

import pytest
from hydra import compose, initialize_config_dir
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf
from support.runs import ROOT

from a2c.run import cli
from a2c.run.cli import spelling
from a2c.run.cli.commands.run import train_arguments
from a2c.run.cli.launch import CONF, request_of
from a2c.run.cli.parsing import flags_last
from a2c.run.config.parts import Parts
from a2c.run.config.schema import GROUPS, build

OPTIONS = [f"{path.parent.name}={path.stem}" for path in sorted(CONF.glob("*/[!_]*.yaml"))]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]
_START = (
    r"(?:\bsrc/train\.py|\ba2c (?=(?:run|train|verify|collect|report|score|forecast|dashboard)\b))"
)


def composed(overrides):
    """Hydra's own settings, and the run's parts, each of which has been built."""
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose("config", overrides, return_hydra_config=True)
    job = OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])
    parts = Parts(request_of(job, config.hydra).settings)
    for group in GROUPS:
        getattr(parts, group)
    return config.hydra, parts


def jobs(overrides):
    return BasicSweeper.split_arguments(OverridesParser.create().parse_overrides(overrides), None)[
        0
    ]


def documented_commands():
    for page in PAGES:
        text = page.read_text().replace("\\\n", " ")
        for found in re.finditer(_START + r"([^`\n]*)", text):
            words = shlex.split(re.split(r" [|>&]", found[1])[0], comments=True)
            command = ["train", *words] if found[0].startswith("src") else words
            # A bare name is a mention, and one with [optional] parts is a synopsis.
            if len(command) > 1 and not any(word.startswith("[") for word in command):
                yield pytest.param(command, id=f"{page.name}: {' '.join(command)}")


@pytest.mark.parametrize("option", [option for option in OPTIONS if "case=" not in option])
def test_every_option_fits_its_schema_and_lists_all_its_settings(option):
    _, parts = composed([option])
    group = option.partition("=")[0]
    if group in GROUPS and (values := getattr(parts.config, group)):
        fields = {f.name for f in dataclasses.fields(getattr(parts, group)) if f.init}
        assert set(values) - {"_target_"} == fields


@pytest.mark.parametrize("group", ["model", "profile", "cem", "guide", "trainer"])
def test_the_command_line_and_python_share_their_defaults(group):
    _, parts = composed([])
    bare = build(group, {"_target_": getattr(parts.config, group)["_target_"]})
    plain = [json.dumps(dataclasses.asdict(part)) for part in (getattr(parts, group), bare)]
    assert json.loads(plain[0]) == json.loads(plain[1])


def test_paper_table_holds_the_papers_thirteen_cases():
    hydra, _ = composed(["experiment=paper_table"])
    cases = jobs([f"case={hydra.sweeper.params.case}"])
    runs = [composed(["experiment=paper_table", *case])[1] for case in cases]
    small = [(n, p) for n in (5, 20) for p in (8, 12)]
    large = [(n, p) for n in (50, 100, 156) for p in (12, 18, 20)]
    assert [(run.instance.n, run.ramp.depth) for run in runs] == small + large
    assert all(run.guide is None for run in runs)


def test_the_ablations_variants_all_differ():
    hydra, _ = composed(["experiment=ablation"])
    cases = jobs([f"case={hydra.sweeper.params.case}"])
    runs = [composed(["experiment=ablation", *case])[1] for case in cases]
    assert len({repr((run.model, run.profile, run.cem)) for run in runs}) == len(cases) > 1


@pytest.mark.parametrize("command", list(documented_commands()))
def test_every_command_in_the_manual_composes(command):
    require_composing(command)


@pytest.mark.parametrize("name", ["", *cli._parser().commands])
def test_every_help_opens_with_examples_that_compose(capsys, name):
    with pytest.raises(SystemExit) as ended:
        cli.main([*name.split(), "--help"])
    title, *examples = capsys.readouterr().out.partition("\n\n")[0].splitlines()
    assert (ended.value.code, title) == (0, "Examples:") and len(examples) in (2, 3)
    for example in examples:
        assert example.startswith(f"  a2c {name}")
        require_composing(shlex.split(example)[1:])


def require_composing(command):
    name, *words = command
    parser = cli._hydra_parser() if name == "train" else cli._parser().commands[name]
    spelling.check(name, parser, words)
    if name != "train":
        args = parser.parse_args(flags_last(parser, words))
        assert callable(args.main)
        if name != "run":
            return
        words = train_arguments(args)
    overrides = [word for word in words if "=" in word and not word.startswith("-")]
    if "--config-dir" in words:  # the options there are the reader's own
        overrides = [word for word in overrides if word in OPTIONS or "." in word.split("=")[0]]
    combinations = jobs(overrides)
    for job in {tuple(combinations[0]), tuple(combinations[-1])}:
        hydra, _ = composed(list(job))
    sweeping = {"-m", "--multirun"} & set(words) or hydra.mode is not None
    assert sweeping or len(combinations) == 1
