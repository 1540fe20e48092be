"""What holds for every route: limits, problem documents, the documentation, probes."""

import http.client
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event

from spanwatch.monitoring.lookup import lock_structure
from spanwatch.stats import score_days
from tests.support import bridge
from tests.support.client import ADMIN_KEY, all_items, bearer, ok, refused


def test_a_body_past_the_limit_is_refused_stated_or_chunked(api):
    path = bridge.create(api)
    assert "1 MiB" in refused(api.post("/v1/structures", content=iter([b" " * 2**19] * 3)), 413)
    for route in ("days", "imports", "models", "jobs"):
        connection = http.client.HTTPConnection(api.base_url.host, api.base_url.port, timeout=60)
        headers = bearer(ADMIN_KEY) | {"Content-Length": str(2**30)}
        connection.request("POST", f"{path}/{route}", headers=headers)
        assert connection.getresponse().status == 413, "refused before any of the body is sent"
        connection.close()


def test_unknown_routes_and_methods_get_problem_documents(api):
    assert "/docs" in refused(api.get("/v1/nothing"), 404)
    assert "job_id" in refused(api.get("/v1/jobs/none"), 404)
    assert "PUT" in refused(api.put("/v1/structures"), 405)


def test_the_documentation_loads_only_from_the_service(api):
    page = api.get("/docs").text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(links) >= 2
    assert not re.search(r"https?://", page)
    assert all(api.get(link).status_code == 200 for link in links)


def test_the_documented_examples_work(api):
    document = ok(api.get("/openapi.json"))
    (structure,) = document["components"]["schemas"]["NewStructure"]["examples"]
    ok(api.post("/v1/structures", json=structure), 201)

    def body(route):
        operation = document["paths"][f"/v1/structures/{{structure_id}}/{route}"]["post"]
        return operation["requestBody"]["content"]["application/json"]

    ok(api.post("/v1/structures/kw51/days", json=body("days")["schema"]["examples"][0]), 201)
    for example in body("jobs")["examples"].values():
        ok(api.post("/v1/structures/kw51/jobs", json=example["value"]), 202)


def test_readiness_needs_the_model_store(api, service):
    ok(api.get("/readyz"))
    shutil.rmtree(service.store.root)
    response = api.get("/readyz")
    assert "model store" in refused(response, 503)
    assert response.headers["Retry-After"]
    ok(api.get("/healthz"))


def test_concurrent_posts_store_each_day_once(api):
    path = bridge.create(api)
    profiles = [bridge.profile(number) for number in range(80, 92)]
    with ThreadPoolExecutor(8) as pool:
        responses = pool.map(lambda day: api.post(f"{path}/days", json=day), profiles[::-1] * 2)
        assert sorted(response.status_code for response in responses) == [200] * 12 + [201] * 12
    expected = [day.t2 for day in score_days(bridge.model(), bridge.as_profiles(profiles))]
    assert [day["t2"] for day in all_items(api, f"{path}/days")] == pytest.approx(expected)


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_locked_structure_holds_up_no_other(api, service):
    locked, free = bridge.create(api, "locked"), bridge.create(api, "free")
    with ThreadPoolExecutor(30) as pool, service.database.write() as connection:
        lock_structure(connection, "locked")
        waiting = [pool.submit(bridge.post, api, locked, 80 + number) for number in range(30)]
        for number in range(80, 85):
            assert bridge.post(api, free, number)["status"] == "scored"
        assert not any(post.done() for post in waiting)
    assert [post.result()["status"] for post in waiting] == ["scored"] * 30


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_full_database_gives_503_stores_nothing_and_recovers(api, service):
    path, pages = bridge.create(api), 1

    @event.listens_for(service.database.engine, "checkout")
    def cap(connection, *_):
        connection.execute(f"PRAGMA max_page_count={pages}")

    text = bridge.csv_text(map(bridge.profile, range(80, 110)))
    response = api.post(f"{path}/imports", content=text)
    assert "full" in refused(response, 503)
    assert response.headers["Retry-After"]
    assert all_items(api, f"{path}/days") == []
    pages = 10**6
    assert ok(api.post(f"{path}/imports", content=text))["days"]["new"] == 30


def test_a_blank_or_open_ended_filter_is_no_filter(api):
    path = bridge.create(api)
    bridge.post(api, path, 80, shift=0.2)
    for route, query in (
        (f"{path}/days", "from=&until=&model_version=&limit=&cursor="),
        (f"{path}/days", "from=0001-01-01&until=9999-12-31"),
        ("/v1/alarms", "structure=&from=&until=&state="),
    ):
        assert ok(api.get(f"{route}?{query}"))["items"] == all_items(api, route) != []
    file = bridge.csv_text([bridge.profile(81)])
    assert "dry_run" in refused(api.post(f"{path}/imports?dry_run=", content=file), 422)


def test_null_stands_for_a_field_that_is_left_out(api):
    unset = dict.fromkeys(("timezone", "step_minutes", "covariates"))
    created = ok(api.post("/v1/structures", json={"id": "a", "outputs": ["x"], **unset}), 201)
    assert [created[name] for name in unset] == ["UTC", 60, []]
    for name in unset:
        assert name in refused(api.patch("/v1/structures/a", json={name: None}), 422)

    path, day = bridge.create(api), bridge.profile(80)
    day["values"]["mode2"] = None
    assert list(ok(api.post(f"{path}/days", json=day), 201)["scores"]) == ["mode1"]


def test_errors_name_fields_as_they_are_sent(api):
    path = bridge.create(api)
    answer = api.post(f"{path}/jobs", json={"kind": "train", "method": "best"}).json()
    assert [error["field"] for error in answer["errors"]] == ["method"]
    assert "kind must be" in refused(api.post(f"{path}/jobs", json={"kind": "fit"}), 422)
    answer = api.post(f"{path}/days", json={"date": bridge.day(80), "values": {"mode1": ["x"]}})
    assert [error["field"] for error in answer.json()["errors"]] == ["values.mode1[0]"]
