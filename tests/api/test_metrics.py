import shutil

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support import bridge
from tests.support.client import bearer, ok, refused, wait_until
from tests.support.notifications import add_webhook
from tests.support.server import Server

POSTED = ("spanwatch_http_requests_total", "POST", "/v1/structures/{structure_id}/days", "201")


def scrape(client, key=None):
    """Each sample's value by its name and its labels' values."""
    request = client.build_request("GET", "/metrics", headers=bearer(key))
    if key is None:
        del request.headers["authorization"]
    response = client.send(request)
    assert response.status_code == 200 and response.headers["content-type"].startswith("text/plain")
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(response.text)
        for sample in family.samples
    }


def new_key(api, role, structures=None):
    new = {"name": role, "role": role, "structures": structures}
    return ok(api.post("/v1/keys", json=new), 201)["key"]


def test_totals_need_no_key_and_name_no_structure(api):
    before = scrape(api).get(POSTED, 0)
    add_webhook(api, "https://scada.test/never-called")
    path = bridge.create(api, "north", overdue_after_days=None)
    bridge.post(api, path, 80)
    bridge.post(api, path, 81, shift=0.2)
    ok(api.post(f"{path}/jobs", json={"kind": "recalibrate"}), 202)
    api.get("/north/no-such-route")

    values = scrape(api)
    assert values[POSTED] == before + 2
    assert (values["spanwatch_structures", "alarm"], values["spanwatch_structures", "ok"]) == (1, 0)
    assert values["spanwatch_jobs", "queued"] == values["spanwatch_notifications", "pending"] == 1
    assert values["spanwatch_oldest_pending_notification_age_seconds",] > 0
    assert values["spanwatch_database_up",] == values["spanwatch_model_store_up",] == 1
    assert "north" not in str(values)


def test_a_key_adds_the_structures_that_it_may_view(api):
    day = bridge.post(api, bridge.create(api, "north"), 80, shift=0.2)
    bridge.create(api, "south")
    values = scrape(api, new_key(api, "viewer", ["north"]))
    assert values["spanwatch_structure_t2", "north"] == day["t2"]
    assert values["spanwatch_structure_limit", "north"] == day["limit"]
    assert values["spanwatch_structure_alarm", "north"] == 1
    assert values["spanwatch_structure_last_date_timestamp_seconds", "north"] == 1_584_748_800
    assert "south" not in str(values)

    values = scrape(api, new_key(api, "operator"))
    assert values["spanwatch_structure_overdue", "south"] == 0
    assert ("spanwatch_structure_alarm", "south") not in values
    refused(api.get("/metrics", headers=bearer("wrong")), 401)
    refused(api.get("/metrics", headers=bearer(new_key(api, "ingest"))), 403)


def test_a_lost_model_store_shows(api, service):
    shutil.rmtree(service.store.root)
    assert scrape(api)["spanwatch_model_store_up",] == 0


def test_every_worker_reports_the_sum_of_all(tmp_path):
    with Server(tmp_path, arguments=["--workers", "2"], env={"SPANWATCH_LOG_LEVEL": "debug"}) as s:
        one_use = httpx.Limits(max_keepalive_connections=0)
        with httpx.Client(base_url=s.url, limits=one_use, trust_env=False, timeout=60) as client:
            sent = []

            def both_have_answered():
                sent.append(client.get("/readyz").raise_for_status())
                lines = [line for line in s.output.splitlines() if '"/readyz"' in line]
                return len({line.split('"pid": ')[1].split(",")[0] for line in lines}) == 2

            wait_until(both_have_answered)
            wait_until(lambda: s.output.count('"/readyz"') == len(sent))
            series = ("spanwatch_http_requests_total", "GET", "/readyz", "200")
            assert [scrape(client)[series] for _ in range(6)] == [len(sent)] * 6
        assert s.stop() == 0
