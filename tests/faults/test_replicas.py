import json
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from spanwatch.cli.main import main
from tests.support import bridge
from tests.support.client import ADMIN_KEY, all_items, bearer, run_job
from tests.support.server import Server

CLIENTS = 32


@pytest.fixture
def replicas(tmp_path, database_url):
    """Two that start together on a database without tables."""
    with ExitStack() as stack:
        servers = [Server(tmp_path, database_url) for _ in range(2)]
        for server in servers:
            stack.callback(server.launch().kill)
        yield [server.wait_until_ready() for server in servers]


def replayed(profiles, tmp_path, capsys):
    file = tmp_path / "bridge.csv"
    file.write_text(bridge.csv_text([*map(bridge.profile, range(bridge.TRAINING_DAYS)), *profiles]))
    channels = ["--outputs", "mode1,mode2", "--covariates", "temperature"]
    assert main(["replay", str(file), *channels, "--train-until", bridge.day(79), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["days"]


def test_the_same_days_in_any_order_through_two_replicas_give_the_chart_of_replay(
    replicas, tmp_path, settings, spanwatch, capsys, size, report
):
    path = bridge.create_untrained(replicas[0].client)
    assert run_job(replicas[1].client, "bridge")["status"] == "succeeded"
    numbers = range(80, 80 + size(small=12, large=365))
    profiles = [bridge.profile(number, shift=0.1 * (35 <= number % 50 < 39)) for number in numbers]

    def post_all(seed):
        # Half of the clients share one order, so that they also race for the very same day.
        order = random.Random(seed % 2 and seed).sample(profiles, len(profiles))
        options = {"headers": bearer(ADMIN_KEY), "timeout": 120, "trust_env": False}
        with httpx.Client(base_url=replicas[seed // 2 % 2].url, verify=False, **options) as client:
            return [(p["date"], client.post(f"{path}/days", json=p).status_code) for p in order]

    with ThreadPoolExecutor(CLIENTS) as pool:
        answers = Counter(answer for part in pool.map(post_all, range(CLIENTS)) for answer in part)

    statuses = {201: 1, 200: CLIENTS - 1}
    assert answers == {(p["date"], status): n for p in profiles for status, n in statuses.items()}
    expected = replayed(profiles, tmp_path, capsys)
    assert any(day["alarm"] for day in expected)
    for replica in replicas:
        chart = all_items(replica.client, f"{path}/days", model_version=1)
        assert [(d["date"], d["alarm"]) for d in chart] == [
            (d["date"], d["alarm"]) for d in expected
        ]
        worst = max(abs(a["t2"] - b["t2"]) for a, b in zip(chart, expected, strict=True))
        assert worst < 1e-6
    verified = spanwatch(settings, "verify")
    assert verified.code == 0, verified.out
    report(clients=CLIENTS, days=len(profiles), posts=answers.total(), largest_t2_difference=worst)
