from contextlib import ExitStack, closing

import pytest

from spanwatch.monitoring.service import open_service
from spanwatch.monitoring.settings import Settings
from spanwatch.storage.database import Database
from tests.faults.disks import filled, postgres_on, small_disk
from tests.faults.proxy import DatabaseProxy
from tests.support import bridge
from tests.support.client import all_items, bearer, ok, refused, wait_until
from tests.support.installation import every_row, model_files
from tests.support.notifications import add_webhook
from tests.support.receivers import WebhookReceiver
from tests.support.server import Server


def assert_try_again(response):
    assert refused(response, 503)
    assert int(response.headers["retry-after"]) > 0


def once_back(send):
    """A connection that died in the outage may cost one more 503."""
    for _ in range(20):
        if (response := send()).status_code != 503:
            break
    return response


def test_while_the_database_is_gone_requests_get_503_and_then_all_goes_on(
    tmp_path, postgres_url, spanwatch
):
    with (
        DatabaseProxy(postgres_url) as proxy,
        WebhookReceiver() as receiver,
        Server(tmp_path, proxy.url) as server,
        closing(Database(postgres_url)) as direct,
    ):
        client, path = server.client, bridge.create(server.client)
        add_webhook(client, receiver.url)
        key = ok(client.post("/v1/keys", json={"name": "panel", "role": "viewer"}), 201)["key"]

        def post(number):
            return client.post(f"{path}/days", json=bridge.profile(number, shift=0.2))

        before = every_row(direct)
        proxy.go_at_commit(b"mode1", committed=False)
        for response in (
            post(80),
            post(80),
            client.post(f"{path}/imports", content=bridge.csv_text([bridge.profile(80)])),
            client.get(f"{path}/status", headers=bearer(key)),
            client.get("/readyz"),
        ):
            assert_try_again(response)
        assert client.get("/healthz").status_code == 200
        assert "spanwatch_database_up 0.0" in client.get("/metrics", headers=bearer(key)).text
        wait_until(lambda: "Background work is waiting" in server.output)
        assert every_row(direct) == before
        proxy.gone = False
        assert ok(once_back(lambda: post(80)), 201)["alarm"]

        # The day is stored, but the server cannot know: the repeat finds it.
        proxy.go_at_commit(b"mode1", committed=True)
        assert_try_again(post(81))
        proxy.gone = False
        assert ok(once_back(lambda: post(81)), 200)["alarm"]

        ok(once_back(lambda: client.get("/readyz")))
        wait_until(lambda: receiver.accepted)
        assert len({request.id for request in receiver.requests}) == 1
        assert len(every_row(direct)["readings"]) == 2
        assert "Traceback" not in server.output
    assert spanwatch(Settings(data_dir=tmp_path, database_url=postgres_url), "verify").code == 0


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_on_a_full_disk_requests_get_503_and_then_all_goes_on(tmp_path, spanwatch, kind):
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk())
        url = f"sqlite:///{disk}/spanwatch.db"
        if kind == "postgresql":
            url = stack.enter_context(postgres_on(disk))
        settings = Settings(data_dir=disk, database_url=url)
        store = {"SPANWATCH_MODELS_STORE": str(settings.resolved_models_store)}
        client = stack.enter_context(Server(tmp_path, url, env=store)).client
        service = stack.enter_context(closing(open_service(settings)))
        path = bridge.create(client)
        bridge.post(client, path, 80)

        with filled(disk):
            # Pages that are already allocated take a few more days.
            for number in range(81, 1000):
                before = every_row(service.database), model_files(service.store)
                response = client.post(f"{path}/days", json=bridge.profile(number, shift=0.2))
                if response.status_code != 201:
                    break
            year = bridge.csv_text(map(bridge.profile, range(1000, 1365)))
            assert_try_again(response)
            assert_try_again(client.post(f"{path}/imports", content=year))
            assert_try_again(client.post(f"{path}/models", content=bridge.model_file()))
            assert_try_again(client.get("/readyz"))
            assert ok(client.get(f"{path}/status"))["last_date"] == bridge.day(number - 1)
            assert (every_row(service.database), model_files(service.store)) == before
            outcome = spanwatch(settings, "backup", disk / "backups" / "saved.zip")
            assert "No space left" in outcome.err and not list(disk.glob("backups/*"))

        ok(client.get("/readyz"))
        bridge.post(client, path, number, shift=0.2)
        assert ok(client.post(f"{path}/models", content=bridge.model_file()), 201)["version"] == 2
        days = [day["date"] for day in all_items(client, f"{path}/days")]
        assert days == [bridge.day(stored) for stored in range(80, number + 1)]
        assert spanwatch(settings, "verify").code == 0
