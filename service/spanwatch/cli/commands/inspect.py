"""`spanwatch inspect`: show how a file is understood."""

import argparse
import json

from spanwatch.cli.commands import Commands
from spanwatch.cli.file_arguments import add_file_arguments, existing_file, read_options
from spanwatch.cli.file_summary import describe_file
from spanwatch.cli.terminal import progress_line, show


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "inspect",
        help="show how a file is understood",
        description="Show a file's channels, each guess made in reading it, and what was skipped.",
    )
    parser.add_argument(
        "--timezone", metavar="ZONE", help="the structure's time zone (default: the file's clock)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    add_file_arguments(parser, mapping=False)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from spanwatch.readings import read_file

    path, options = existing_file(arguments), read_options(arguments)
    with progress_line() as progress:
        summary = read_file(path, options, timezone=arguments.timezone, progress=progress).summary()
    if arguments.json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        show(describe_file(path.name, summary))
