"""Pin the newest releases that pyproject.toml allows. Run it on Linux with the image's Python."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent


def pin(requirements: list[str], name: str) -> None:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--ignore-installed"]
    command += ["--only-binary", ":all:", "--report", "-", *requirements]
    resolved = (
        item["metadata"] for item in json.loads(subprocess.check_output(command))["install"]
    )
    pins = sorted(f"{package['name'].lower()}=={package['version']}\n" for package in resolved)
    (HERE / name).write_text("# Written by pin_dependencies.py.\n" + "".join(pins))


if __name__ == "__main__":
    project = tomllib.loads((HERE.parent / "pyproject.toml").read_text())
    extras = project["project"]["optional-dependencies"]
    pin([*project["project"]["dependencies"], *extras["mqtt"], *extras["tdms"]], "requirements.txt")
    pin(project["build-system"]["requires"], "build-requirements.txt")
