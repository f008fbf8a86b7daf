"""Save the dashboard to your W&B project."""

import argparse
import os

from a2c import defaults
from a2c.errors import A2CError

EXAMPLES = (
    "a2c dashboard --dry-run",
    "a2c dashboard --project a2c --entity my-team",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    project = defaults.read("config")["wandb"]["project"]
    parser.add_argument("--project", default=project, help=f"the W&B project (default: {project})")
    parser.add_argument("--entity", help="the user or team (default: that of your login)")
    parser.add_argument("--name", default="A2C", help="the saved view's name (default: A2C)")
    parser.add_argument("--dry-run", action="store_true", help="list the panels and save nothing")


def main(args: argparse.Namespace) -> int:
    os.environ["WANDB_ERROR_REPORTING"] = "false"  # must precede the import
    import wandb

    from a2c.run.tracking.dashboard import build
    from a2c.run.tracking.tracker import cause

    if args.dry_run:
        for section in build(args.entity or "entity", args.project, args.name).sections:
            print(section.name)
            for panel in section.panels:
                print(f"  {getattr(panel, 'title', None) or getattr(panel, 'table_name', '')}")
        return 0
    try:
        entity = args.entity or wandb.Api().default_entity
        url = build(entity or "", args.project, args.name).save().url
    except Exception as error:  # the client raises many kinds, with no common base
        raise A2CError(
            f"The dashboard was not saved: {cause(error)}. It needs `wandb login` and an existing "
            f"project {args.project!r}; --dry-run lists the panels without either."
        ) from error
    print(f"Saved the dashboard: {url}")
    return 0
