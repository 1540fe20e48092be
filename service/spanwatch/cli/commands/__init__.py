"""One module a command.

Each has `register(commands)`, which adds its parser and sets `run` to a function of the parsed
arguments. Heavy imports stay inside `run`, because `--help` loads every module here.
"""

import argparse
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
