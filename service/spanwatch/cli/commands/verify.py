"""`spanwatch verify`: check the model files, and recompute every chart from its readings."""

import argparse
import json
from dataclasses import asdict

from spanwatch.cli.commands import Commands
from spanwatch.cli.installation import add_data_dir, open_installation
from spanwatch.cli.terminal import counted, progress_line, show


def register(commands: Commands) -> None:
    parser = commands.add_parser("verify", help="check checksums and recompute every chart")
    parser.add_argument(
        "--structure", action="append", metavar="ID", help="check only this one; repeatable"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_data_dir(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from spanwatch.monitoring.maintenance.verify import verify

    with open_installation(arguments.data_dir) as service, progress_line() as progress:
        report = verify(service, structure_ids=arguments.structure, progress=progress)
    if arguments.json:
        print(json.dumps({"ok": not report.problems, **asdict(report)}, indent=2))
    else:
        show(f"{found.structure or 'database'}: {found.message}" for found in report.problems)
        print(
            f"Checked {counted(report.structures, 'structure')}, {counted(report.days, 'day')}, "
            f"{counted(report.model_files, 'model file')} and {counted(report.results, 'result')}: "
            f"{counted(len(report.problems), 'problem') if report.problems else 'all in order'}."
        )
    return 1 if report.problems else 0
