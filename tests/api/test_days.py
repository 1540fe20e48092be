import json
import math
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import event

from spanwatch.stats import score_days
from tests.support import bridge
from tests.support.client import all_items, ok, refused


def test_posted_days_get_the_librarys_results(api):
    path = bridge.create(api)
    posted = [bridge.post(api, path, number) for number in range(80, 86)]
    expected = score_days(bridge.model(), bridge.as_profiles([*map(bridge.profile, range(80, 86))]))
    assert [day["t2"] for day in posted] == pytest.approx([day.t2 for day in expected], rel=1e-9)
    assert {(day["status"], day["alarm"], day["model_version"]) for day in posted} == {
        ("scored", False, 1)
    }
    assert all_items(api, f"{path}/days", limit=4) == posted
    within = {"from": bridge.day(81), "until": bridge.day(83)}
    assert all_items(api, f"{path}/days", **within) == posted[1:4]


def test_a_day_that_no_model_covers_is_stored(api):
    ok(api.post("/v1/structures", json=bridge.definition("new")), 201)
    for path in ("/v1/structures/new", bridge.create(api)):
        day = bridge.post(api, path, 79)
        assert (day["status"], day["t2"], day["alarm"]) == ("stored", None, None)
        assert all_items(api, f"{path}/days") == [day]


def test_a_repeat_changes_nothing_and_a_correction_needs_replace(api):
    path = bridge.create(api)
    first, later = bridge.post(api, path, 80), bridge.post(api, path, 81)
    assert ok(api.post(f"{path}/days", json=bridge.profile(80))) == first
    assert "replace=true" in refused(api.post(f"{path}/days", json=bridge.profile(80, 0.02)), 409)

    corrected = bridge.post(api, path, 80, 0.02, replace=True)
    assert corrected["t2"] != first["t2"]
    after = ok(api.get(f"{path}/days/{bridge.day(81)}"))
    assert after["t2"] != later["t2"]
    assert [earlier["t2"] for earlier in after["earlier_results"]] == [later["t2"]]
    detail = ok(api.get(f"{path}/days/{bridge.day(80)}"))
    assert [revision["revision"] for revision in detail["revisions"]] == [1, 2]
    original = ok(api.get(f"{path}/days/{bridge.day(80)}/readings?revision=1"))
    assert original["channels"]["mode1"]["values"] == bridge.profile(80)["values"]["mode1"]


def test_an_empty_day_is_not_healthy_and_does_not_move_the_chart(api):
    with_empty, without = bridge.create(api, "a"), bridge.create(api, "b")
    for path in (with_empty, without):
        bridge.post(api, path, 80)
    for number, values in ((81, {}), (82, {"mode1": [None] * 24, "temperature": [5.0] * 24})):
        day = ok(
            api.post(f"{with_empty}/days", json={"date": bridge.day(number), "values": values}), 201
        )
        assert (day["status"], day["t2"], day["alarm"]) == ("no_data", None, None)
    status = ok(api.get(f"{with_empty}/status"))
    assert (status["t2"], status["alarm"]) == (None, None)
    assert bridge.post(api, with_empty, 83)["t2"] == bridge.post(api, without, 83)["t2"]


def test_gaps_and_numbers_are_read_however_a_client_spells_them(api):
    path = bridge.create(api)
    profile = bridge.profile(80)
    del profile["values"]["mode2"]
    profile["values"]["mode1"][3] = math.nan
    day = ok(api.post(f"{path}/days", content=json.dumps(profile)), 201)
    assert day["status"] == "scored"
    quoted = {name: list(map(str, values)) for name, values in profile["values"].items()}
    assert ok(api.post(f"{path}/days", json=profile | {"values": quoted})) == day
    profile["values"]["mode1"][3] = None
    for encoding in ("utf-8-sig", "utf-16"):
        assert ok(api.post(f"{path}/days", content=json.dumps(profile).encode(encoding))) == day


def test_bad_profiles_name_the_field_and_store_nothing(api):
    path = bridge.create(api)
    tomorrow = datetime.now(UTC).date() + timedelta(days=2)
    start = '{"date": "2020-06-01", '
    cases = {
        start + '"times": ["01:00"], "values": {"mode1": [1, 2]}}': "values.mode1",
        start + '"values": {"mode9": [1]}}': "mode9",
        start + '"values": {"mode1": [1, 1e999]}}': "values.mode1[1]",
        start + '"values": {"mode1": [-Infinity]}}': "values.mode1[0]",
        start + '"values": {"mode1": [1' + "0" * 400 + "]}}": "values.mode1[0]",
        start + '"values": {"mode1": ["2,9"]}}': "values.mode1[0]",
        start + '"values": {"mode1": [true]}}': "values.mode1[0]",
        start + '"values": {"mode1": [1], "mode1": [2]}}': "mode1",
        start + '"values": {"\\ud800": [1]}}': "values",
        start + '"time": ["01:00"], "values": {}}': "time",
        start + '"values": ' + "[" * 100_000: "nested",
        f'{{"date": "{tomorrow}", "values": {{}}}}': "date",
        '{"date": 0, "values": {}}': "date",
        '{"date": NaN, "values": {}}': "date",
        '{"date": "0001-01-01", "values": {}}': "date",
        '{"date": "2020-02-30", "values": {}}': "date",
        "[]": "JSON object",
        "": "JSON",
    }
    for body, named in cases.items():
        assert named in refused(api.post(f"{path}/days", content=body), 422), body[:80]
    assert all_items(api, f"{path}/days") == []


def test_bad_list_parameters_are_refused(api):
    path = bridge.create(api)
    cases = {
        "limit=1001": "limit",
        "cursor=abc": "cursor",
        "from=yesterday": "from",
        "from=2020-02-02&until=2020-01-01": "from",
        f"model_version={2**70}": "model_version",
    }
    for query, named in cases.items():
        assert named in refused(api.get(f"{path}/days?{query}"), 422)
    assert "version 7" in refused(api.get(f"{path}/days?model_version=7"), 404)
    assert "no structure" in refused(api.get("/v1/structures/a%00b/days"), 404)


def test_a_day_of_25_hours_is_averaged_by_local_clock_time(api):
    path = bridge.create(api, timezone="Europe/Brussels")
    values = {"mode1": list(map(float, range(25))), "temperature": [9.0] * 25}
    ok(api.post(f"{path}/days", json={"date": "2020-10-25", "values": values}), 201)
    measured = ok(api.get(f"{path}/days/2020-10-25"))["outputs"]["mode1"]["measured"]
    assert measured == [0, 1, 2.5, *range(4, 25)]


def test_a_days_detail_sets_measured_against_expected(api):
    path = bridge.create(api)
    bridge.post(api, path, 80, shift=0.2)
    outputs = ok(api.get(f"{path}/days/{bridge.day(80)}"))["outputs"]
    assert all(map(float.__gt__, outputs["mode1"]["measured"], outputs["mode1"]["upper"]))
    assert outputs["mode2"]["expected"] == pytest.approx(outputs["mode2"]["measured"], abs=0.05)
    values = bridge.profile(80)["values"]["mode2"]
    assert ok(api.get(f"{path}/profiles?channel=mode2"))["profiles"] == {"mode2": [values]}
    means = ok(api.get(f"{path}/daily-means"))["means"]
    assert means["mode2"] == pytest.approx([sum(values) / 24])


def test_a_failure_after_scoring_stores_nothing(api, service):
    path = bridge.create(api)
    bridge.post(api, path, 80)

    def fail(_):
        raise RuntimeError("the commit failed")

    event.listen(service.database.engine, "commit", fail)
    closing = {"Connection": "close"}
    refused(api.post(f"{path}/days", json=bridge.profile(81, 0.5), headers=closing), 500)
    event.remove(service.database.engine, "commit", fail)
    assert len(all_items(api, f"{path}/days")) == 1
    assert all_items(api, "/v1/alarms") == []
    assert bridge.post(api, path, 81)["alarm"] is False
