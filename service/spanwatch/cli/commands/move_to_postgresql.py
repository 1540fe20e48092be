"""`spanwatch move-to-postgresql`: carry an SQLite installation over to PostgreSQL."""

import argparse
from contextlib import closing

from spanwatch.cli.commands import Commands
from spanwatch.cli.installation import add_data_dir
from spanwatch.cli.terminal import counted, progress_line
from spanwatch.errors import InvalidInputError


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "move-to-postgresql", help="move a stopped SQLite installation to an empty database"
    )
    parser.add_argument(
        "url",
        nargs="?",
        metavar="URL",
        help="postgresql://USER:PASSWORD@HOST/DATABASE (default: SPANWATCH_DATABASE_URL)",
    )
    add_data_dir(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from spanwatch.monitoring.maintenance.move import move_to_postgresql
    from spanwatch.monitoring.settings import load_settings
    from spanwatch.storage.database import Database

    settings = load_settings(data_dir=arguments.data_dir)
    configured = settings.resolved_database_url
    if configured.startswith("sqlite"):
        source_url, target_url = configured, arguments.url
    else:
        source_url = settings.model_copy(update={"database_url": None}).resolved_database_url
        target_url = arguments.url or configured
    if not target_url:
        raise InvalidInputError("Give the PostgreSQL database as URL or in SPANWATCH_DATABASE_URL.")
    with (
        closing(Database(source_url)) as source,
        closing(Database(target_url)) as target,
        progress_line() as progress,
    ):
        moved = move_to_postgresql(source, target, progress)
    print(f"Moved {counted(sum(moved.rows.values()), 'row')} to {target.location}.")
    print(f"The SQLite file is kept as {moved.old_file}.")
    print(f"The model files stay in {settings.resolved_models_store}.")
    print("Start the service with SPANWATCH_DATABASE_URL set to the new database.")
