"""Parse the command line, run the command, and turn expected errors into one line."""

import argparse
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

from spanwatch import __version__
from spanwatch.cli import commands
from spanwatch.errors import SpanwatchError


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spanwatch",
        description="Tells each day whether a structure still behaves as it did when healthy.",
    )
    parser.add_argument("--version", action="version", version=f"spanwatch {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # BLAS threads slow small matrices down and compete with worker processes.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    arguments = build_parser().parse_args(argv)
    try:
        return int(arguments.run(arguments) or 0)
    except BrokenPipeError:
        # The reader, such as `head`, has left; keep the interpreter's last flush quiet.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SpanwatchError, OSError) as error:
        print(f"spanwatch: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
