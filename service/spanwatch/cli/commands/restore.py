"""`spanwatch restore`: make an installation from a backup."""

import argparse
import sys
from pathlib import Path

from spanwatch.cli.commands import Commands
from spanwatch.cli.installation import add_data_dir
from spanwatch.cli.terminal import progress_line


def register(commands: Commands) -> None:
    parser = commands.add_parser("restore", help="make an installation from a backup")
    parser.add_argument("file", type=Path, metavar="FILE", help="written by `spanwatch backup`")
    parser.add_argument(
        "--replace", action="store_true", help="replace the installation there, keeping a copy"
    )
    add_data_dir(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from spanwatch.monitoring.maintenance.restore import restore
    from spanwatch.monitoring.settings import load_settings

    settings = load_settings(data_dir=arguments.data_dir)
    with progress_line() as progress:
        restored = restore(settings, arguments.file, replace=arguments.replace, progress=progress)
    manifest = restored.manifest
    print(
        f"Restored {manifest.contents}, as of {manifest.created_at:%Y-%m-%d %H:%M:%S} UTC, "
        f"to {restored.location} and {settings.resolved_models_store}."
    )
    if restored.kept_in:
        print(f"What was there before is kept in {restored.kept_in}.")
    for cause in manifest.left_out:
        print(f"spanwatch: the backup lacks a model file. {cause}", file=sys.stderr)
