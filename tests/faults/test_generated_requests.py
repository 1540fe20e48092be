import re
import subprocess
import sys

from sqlalchemy import func, select

from spanwatch.storage.tables import outbox
from tests.support import bridge
from tests.support.client import ADMIN_KEY, all_items
from tests.support.installation import populate
from tests.support.server import Server

# Random ids would only ever meet the 404.
EXISTING = f"""
[parameters]
"path.structure_id" = "bridge"
"path.version" = 1
"path.alarm_id" = 1
"path.day" = "{bridge.day(90)}"
"""


def run_schemathesis(url, folder, config, *options):
    (folder / "schemathesis.toml").write_text(config)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{url}/openapi.json", "--url", url]
    command += ["--checks", "not_a_server_error", "--header", f"Authorization: Bearer {ADMIN_KEY}"]
    command += ["--seed", "1", "--no-color", "--suppress-health-check", "all", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr
    return int(re.search(r"(\d+) generated", done.stdout)[1])


def test_no_generated_request_gets_a_5xx(tmp_path, database_url, request, spanwatch, size, report):
    # Generated destinations name arbitrary hosts, so nothing may be sent.
    env = {
        "SPANWATCH_SEND_NOTIFICATIONS": "false",
        "SPANWATCH_RUN_JOBS": size(small="false", large="true"),
    }
    quick = ["--phases", "examples,fuzzing", "--max-examples", "3"]
    thorough = ["--phases", "examples,coverage,fuzzing", "--max-examples", "60"]
    runs = size(small=[(EXISTING, quick)], large=[(EXISTING, thorough), ("", thorough)])
    with Server(tmp_path, database_url, env=env) as server:
        populate(server.client)
        cases = sum(run_schemathesis(server.url, tmp_path, config, *o) for config, o in runs)
        errors = [job["error"] or "" for job in all_items(server.client, "/v1/jobs")]

    assert cases > 100 and '"status": 5' not in server.output
    assert not [error for error in errors if "unexpectedly" in error]
    service = request.getfixturevalue("service")
    with service.database.read() as connection:
        assert connection.scalar(select(func.max(outbox.c.attempts))) == 0
    verified = spanwatch(service.settings, "verify")
    assert verified.code == 0, verified.out
    report(requests=cases)
