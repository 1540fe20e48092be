"""Follow the Dockerfile without an engine: python docker/rehearse.py [PYTHON]

The build stage's steps, the entry point and the health check are read from the Dockerfile and run
in an empty folder, with an empty environment, as a user who is not root. That leaves untried the
base image and the last stage's RUN, which makes the user. PYTHON stands in for the image's.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from datetime import date, timedelta
from pathlib import Path
from random import Random
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
KEY = "key-of-the-rehearsal"
_IMAGE_PATHS = re.compile(r"(?<![\w/.])/(source|opt/spanwatch|data)\b")
_USER: dict[str, Any] = (
    {"user": 10001, "group": 10001, "extra_groups": []} if os.geteuid() == 0 else {}
)
# How this machine reaches its package index.
_KEPT = re.compile(r"PIP_(INDEX_URL|CERT)|(HTTPS?|NO)_PROXY", re.IGNORECASE)


class Image:
    """The Dockerfile's instructions, with its absolute paths moved under `root`."""

    def __init__(self, root: Path, python: str) -> None:
        self.root, self.folder = root, root
        self.commands: dict[str, list[str]] = {}
        self._make(root / "bin")
        (root / "bin" / "python").symlink_to(python)
        self.env = {name: value for name, value in os.environ.items() if _KEPT.fullmatch(name)}
        self.env |= {"PATH": f"{root}/bin:/usr/bin:/bin", "HOME": str(root / "nowhere")}

    def build(self) -> None:
        text = (PROJECT / "docker" / "Dockerfile").read_text().replace("\\\n", " ")
        text = _IMAGE_PATHS.sub(lambda found: f"{self.root}{found[0]}", text)
        building = False
        for word, rest in re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE):
            if word == "FROM":
                building = rest.endswith(" AS build")
            elif word == "WORKDIR":
                self.folder = self._make(Path(rest))
            elif word == "COPY" and building:
                self._copy(*rest.split())
            elif word == "RUN" and building:
                subprocess.run(rest, shell=True, check=True, **self.process())
            elif word == "COPY":
                # Only what is copied reaches the last stage.
                shutil.rmtree(self.folder)
            elif word == "ENV":
                pairs = rest.replace("$PATH", self.env["PATH"]).split()
                self.env |= dict(pair.split("=", 1) for pair in pairs)
            elif word in ("HEALTHCHECK", "ENTRYPOINT", "CMD"):
                self.commands[word] = json.loads(rest[rest.index("[") :])
        # In the image, the installation belongs to root.
        subprocess.run(["chmod", "-R", "a-w", self.root / "opt"], check=True)

    def process(self, **env: str) -> dict[str, Any]:
        return {"cwd": self.folder, "env": self.env | env, **_USER}

    def _make(self, folder: Path) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        if _USER:
            for owned in (self.root, folder):
                os.chown(owned, _USER["user"], _USER["group"])
        return folder

    def _copy(self, *paths: str) -> None:
        for source in (PROJECT / path for path in paths[:-1]):
            if source.is_dir():
                skipped = shutil.ignore_patterns("__pycache__")
                shutil.copytree(source, self.folder / paths[-1], ignore=skipped)
            else:
                shutil.copy(source, self.folder / paths[-1])


def call(url: str, body: Any = None) -> Any:
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Authorization": f"Bearer {KEY}"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        is_json = response.headers.get_content_type() == "application/json"
        return json.load(response) if is_json else response.read()


def monitor_a_simulated_structure(url: str) -> None:
    chance, days = Random(1), f"{url}/v1/structures/beam/days"

    def post(number: int) -> Any:
        level, day = chance.gauss(0, 1), date(2020, 1, 1) + timedelta(days=number)
        values = {"strain": [level + chance.gauss(0, 0.3) for _ in range(24)]}
        return call(days, {"date": str(day), "values": values})

    call(f"{url}/v1/structures", {"id": "beam", "outputs": [{"name": "strain"}]})
    for number in range(90):
        post(number)
    job = call(f"{url}/v1/structures/beam/jobs", {"kind": "train"})
    deadline = time.monotonic() + 120
    while job["status"] in ("queued", "running") and time.monotonic() < deadline:
        time.sleep(0.2)
        job = call(f"{url}/v1/jobs/{job['id']}")
    assert job["status"] == "succeeded", job
    assert post(90)["status"] == "scored"
    for page in ("/", "/docs", "/metrics"):
        assert call(url + page)


def rehearse(image: Image) -> None:
    image.build()
    entry = image.commands["ENTRYPOINT"]
    # The later flags win, so that the rehearsal stays on a free loopback port.
    command = [*entry, *image.commands["CMD"], "--host", "127.0.0.1", "--port", "0"]
    options = image.process(SPANWATCH_ADMIN_KEY=KEY, SPANWATCH_LOG_LEVEL="warning")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            assert server.stdout is not None
            url = server.stdout.readline().split()[-1]
            monitor_a_simulated_structure(url)
            check = image.commands["HEALTHCHECK"]
            probing = image.process(HEALTHCHECK_URL=f"{url}/readyz")
            subprocess.run(check, check=True, **probing)
            for arguments in (["backup", "backups/"], ["verify"]):
                subprocess.run([*entry, *arguments], check=True, **image.process())
            shutil.rmtree(image.folder / "models_store")
            unhealthy = subprocess.run(check, stderr=subprocess.DEVNULL, **probing)
            assert unhealthy.returncode == 1, "The health check passes without a model store."
        finally:
            server.terminate()
    assert server.returncode == 0, f"SIGTERM ended the server with {server.returncode}."


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="spanwatch-image-") as scratch:
        rehearse(Image(Path(scratch), sys.argv[1] if len(sys.argv) > 1 else "/usr/bin/python3"))
    print("The image's install steps, entry point and health check work.")
