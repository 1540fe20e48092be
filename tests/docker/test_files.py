"""What can be checked without an engine or a network. docker/try_image.py builds the image."""

import re
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from spanwatch.cli.main import build_parser
from spanwatch.monitoring.settings import Settings
from tests.shared_data import absent

PROJECT = Path(__file__).resolve().parents[2]
DOCKER = PROJECT / "docker"
SETTINGS = {f"SPANWATCH_{name.upper()}" for name in Settings.model_fields}


def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=sysconfig.get_path("scripts"))
    if hadolint is None:
        absent("hadolint is not installed (it is in the `lint` extra)")
    command = [hadolint, "--failure-threshold", "style", DOCKER / "Dockerfile"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_pins_are_exact_and_satisfy_the_project():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    extras = project["project"]["optional-dependencies"]
    for name, wanted in (
        ("requirements.txt", project["project"]["dependencies"] + extras["mqtt"] + extras["tdms"]),
        ("build-requirements.txt", project["build-system"]["requires"]),
    ):
        lines = (DOCKER / name).read_text().splitlines()[1:]
        assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
        pins = {canonicalize_name(n): version for n, version in (x.split("==") for x in lines)}
        for requirement in map(Requirement, wanted):
            if requirement.marker is None or requirement.marker.evaluate():
                version = pins.get(canonicalize_name(requirement.name))
                assert version and version in requirement.specifier, (
                    f"{requirement} is not pinned. Run docker/pin_dependencies.py."
                )


@pytest.mark.parametrize("name", ["compose.yaml", "compose.postgresql.yaml"])
def test_a_compose_file_uses_real_settings_flags_and_files(name):
    compose = yaml.safe_load((DOCKER / name).read_text())
    service = compose["services"]["spanwatch"]
    assert {n for n in service["environment"] if n.startswith("SPANWATCH_")} <= SETTINGS
    assert build_parser().parse_args(service.get("command", ["serve"])).port == 8000
    assert (DOCKER / service["build"]["context"] / service["build"]["dockerfile"]).is_file()
    for volume in (v for s in compose["services"].values() for v in s["volumes"]):
        source = volume.partition(":")[0]
        assert source in compose["volumes"] or (DOCKER / source).is_file()


def test_the_manual_lists_every_setting():
    pages = [(PROJECT / "docs" / f"{n}.md").read_text() for n in ("deployment", "notifications")]
    assert set(re.findall(r"^\| `(SPANWATCH_\w+)`", "".join(pages), re.MULTILINE)) == SETTINGS
