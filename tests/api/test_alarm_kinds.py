"""Every change, and everything that stops the monitoring, reaches a person once. Simulated data."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from sqlalchemy import event

from spanwatch.cli.main import main
from spanwatch.monitoring.jobs import leases
from spanwatch.monitoring.jobs.runner import JobRunner
from spanwatch.monitoring.lookup import lock_structure
from spanwatch.monitoring.maintenance.verify import verify
from spanwatch.monitoring.sweep import sweep
from spanwatch.storage import driver, structures
from spanwatch.storage.model_cache import ModelCache
from tests.support import bridge
from tests.support.client import all_items, ok, refused
from tests.support.notifications import news

NEVER = {"overdue_after_days": None}


def alarms(api, **filters):
    return all_items(api, "/v1/alarms", **filters)[::-1]


def status(api, path):
    return ok(api.get(f"{path}/status"))


def test_one_small_lasting_step_is_one_alarm_that_clears_soon_after_its_return(api, told):
    ok(api.post("/v1/structures", json=bridge.definition(**NEVER)), 201)
    path = "/v1/structures/bridge"
    ok(api.post(f"{path}/models?activate=true", content=bridge.model_file("robust", 370.4)), 201)
    days = [bridge.profile(number, 0.015 * (number < 310)) for number in range(80, 324)]
    ok(api.post(f"{path}/imports", content=bridge.csv_text(days[:230])))
    results = all_items(api, f"{path}/days")
    assert all(day["alarm"] == (day["t2"] > day["limit"]) for day in results)
    assert not all(day["alarm"] for day in results[20:]), "the step is small enough to dip"
    assert 1 <= len(alarms(api)) <= 3
    assert status(api, path)["state"] == "alarm"

    bridge.send(api, path, range(310, 324))
    assert {alarm["state"] for alarm in alarms(api)} == {"cleared"}
    assert news(told()) == ["opened", "cleared"]


@pytest.mark.parametrize("later", [{"mode1": 0.1, "mode2": 0.3}, {"mode1": 0.4}], ids=str)
def test_a_worse_change_is_not_swallowed_by_an_acknowledged_and_shelved_alarm(api, told, later):
    path = bridge.create(api, **NEVER)
    bridge.send(api, path, range(80, 90), mode1=0.1)
    route = f"/v1/alarms/{alarms(api)[0]['id']}"
    said = ok(api.post(f"{route}/acknowledge", json={"cause": "sensor", "note": "Cable."}))
    ok(api.post(f"{route}/shelve", json={"until": "2150-01-01"}))
    bridge.send(api, path, range(90, 100), **later)

    (alarm,) = alarms(api, state="needs_attention")
    assert news(told()) == ["opened", "escalated"]
    assert (alarm["cause"], alarm["shelved_until"], alarm["outputs"]) == (None, None, [*later])
    assert f"Worse on {bridge.day(90)}: {[*later][-1]} is" in alarm["message"]
    (earlier,) = alarm["earlier_acknowledgements"]
    assert (earlier["cause"], earlier["note"]) == ("sensor", "Cable.")
    assert (earlier["through"], earlier["message"]) == (bridge.day(89), said["message"])
    assert "10 alarmed days" in refused(api.post(f"{path}/jobs", json={"kind": "train"}), 409)


def test_whoever_asks_for_opened_alarms_hears_of_worse_ones(api):
    new = {"kind": "webhook", "url": "https://scada.test", "events": ["alarm.opened"]}
    destination, path = ok(api.post("/v1/destinations", json=new), 201), bridge.create(api)
    for number, shift in ((80, 0.1), (81, 1)):
        bridge.post(api, path, number, shift)
    queued = all_items(api, f"/v1/destinations/{destination['id']}/notifications")
    assert [found["event"] for found in queued] == ["alarm.escalated", "alarm.opened"]


@pytest.mark.parametrize(
    ("fault", "named"),
    [([], "no readings"), ([2.96] * 24, "stuck"), (50.0, "readings out of range")],
    ids=["dead", "stuck", "out of range"],
)
def test_a_lasting_sensor_fault_is_an_alarm_and_shows_in_the_status(api, told, fault, named):
    path = bridge.create(api, outputs=["mode1", {"name": "mode2", "max": 10}], **NEVER)
    bridge.send(api, path, range(80, 82), mode2=fault)
    assert alarms(api, kind="sensor") == []
    assert (status(api, path)["watched_outputs"], status(api, path)["outputs"]) == (1, 2)
    bridge.send(api, path, range(82, 90), mode2=fault)
    (alarm,) = alarms(api, kind="sensor")
    assert (alarm["channel"], alarm["first_date"]) == ("mode2", bridge.day(80))
    now = status(api, path)
    assert (now["watched_outputs"], now["not_watched"]) == (1, f"mode2: {named}")
    assert now["state"] in ("sensor_fault", "alarm") and now["alarm"] is not False

    bridge.send(api, path, range(90, 93))
    assert news(told(), "sensor") == ["opened", "cleared"]
    assert status(api, path)["watched_outputs"] == 2


def test_a_dead_logger_is_one_overdue_alarm_and_a_dead_covariate_is_named(api, service):
    silent, blind = bridge.create(api, "silent"), bridge.create(api, "blind")
    bridge.send(api, silent, range(80, 90), mode1=[], mode2=[], temperature=[])
    bridge.send(api, blind, range(80, 90), temperature=[])
    sweep(service, quiet=timedelta(0))
    found = sorted((a["structure"], a["kind"], a["channel"]) for a in alarms(api))
    assert found == [
        ("blind", "overdue", None),
        ("blind", "sensor", "temperature"),
        ("silent", "overdue", None),
    ]


def test_a_lost_model_file_is_an_alarm_until_it_is_back(api, service, told):
    path = bridge.create(api, **NEVER)
    bridge.post(api, path, 80)
    file = service.store.path("bridge", 1)
    moved = file.rename(file.with_suffix(".away"))
    service.models = ModelCache(service.store, 2**20)
    bridge.send(api, path, range(81, 84), mode1=0.2)
    (alarm,) = alarms(api)
    assert (alarm["kind"], alarm["days"], status(api, path)["watched_outputs"]) == ("model", 3, 0)
    assert "v0001.json is missing" in alarm["message"]

    moved.rename(file)
    sweep(service)
    assert (news(told(), "model"), news(told(), "chart")) == (["opened", "cleared"], ["opened"])


def test_a_failed_job_notifies_if_nobody_is_waiting_for_it(api, service, told):
    path = bridge.create(api)
    for fields in ({}, {"schedule": "@weekly", "run_at": "2020-01-01T00:00"}):
        ok(api.post(f"{path}/jobs", json={"kind": "train", **fields}), 202)
        leases.fail(service, leases.claim(service), "Too few days.")
    (payload,) = told()
    assert (payload["type"], payload["data"]["error"]) == ("job.failed", "Too few days.")
    assert ok(api.get(f"/v1/jobs/{payload['data']['next_job_id']}"))["status"] == "queued"


def test_a_logger_whose_clock_was_reset_does_not_hold_overdue_off(api, service, told):
    path = bridge.create(api)
    with time_machine.travel(datetime(2020, 3, 22, 1, tzinfo=UTC)) as clock:
        bridge.post(api, path, 80)
        for number in range(4):
            clock.shift(timedelta(days=1))
            ok(
                api.post(
                    f"{path}/days", json=bridge.profile(number) | {"date": f"2000-01-0{number + 1}"}
                ),
                201,
            )
            sweep(service)
    assert news(told(), "overdue") == ["opened"]


def test_a_model_that_never_gets_readings_becomes_overdue(api, service, told):
    path = bridge.create(api)
    sweep(service)
    assert (told(), status(api, path)["overdue"]) == ([], False)
    with time_machine.travel(datetime.now(UTC) + timedelta(hours=3)):
        sweep(service)
        assert (news(told(), "overdue"), status(api, path)["state"]) == (["opened"], "overdue")


def test_a_threshold_alarms_on_arrival_with_no_model_and_does_not_chatter(api, told):
    outputs = [{"name": "mode1", "unit": "Hz", "alarm_below": 1.8, "min": 1}, "mode2"]
    ok(api.post("/v1/structures", json=bridge.definition(outputs=outputs, **NEVER)), 201)
    path, low = "/v1/structures/bridge", [2.0] * 10 + [1.75, 1.7] + [2.0] * 12
    bridge.send(api, path, [0], mode1=[2.0] * 5 + [1.5, 2.0, 0.1, 0.1] + [2.0] * 15)
    assert told() == []

    morning = bridge.csv_text([bridge.altered(1, mode1=low)]).splitlines(keepends=True)[:13]
    ok(api.post(f"{path}/imports", content="".join(morning)))
    (alarm,) = alarms(api)
    assert (alarm["kind"], alarm["bound"], alarm["peak_reading"]) == (
        "threshold",
        "alarm_below",
        1.7,
    )
    assert "below its threshold of 1.8 Hz" in alarm["message"]
    assert [status(api, path)[name] for name in ("state", "alarm")] == ["alarm", True]

    for number in range(2, 11):
        bridge.send(api, path, [number], mode1=low if number % 2 == 0 else 0.0)
    assert news(told()) == ["opened"]
    bridge.send(api, path, [11, 12])
    assert news(told()) == ["opened", "cleared"]


def test_a_threshold_applies_to_stored_days_and_must_be_within_reach(api, told):
    path = bridge.create(api, **NEVER)
    bridge.send(api, path, range(78, 82))

    def patch(**fields):
        return api.patch(path, json={"outputs": [{"name": "mode1", **fields}, "mode2"]})

    assert "alarm_above of mode1" in refused(patch(alarm_above=5, max=4), 422)
    ok(patch(alarm_above=1.5))
    assert [(a["first_date"], a["days"]) for a in alarms(api)] == [(bridge.day(78), 4)]
    ok(patch(alarm_above=None))
    assert news(told()) == ["opened", "withdrawn"]


def test_replay_lists_the_services_alarms_and_says_what_is_not_watched(
    api, service, tmp_path, capsys
):
    days = [
        bridge.altered(n, mode1=0.1 * (90 <= n < 100) + 0.3 * (96 <= n < 100)) for n in range(140)
    ]
    for day in days[120:]:
        day["values"]["mode2"] = [""] * 24
    (file := tmp_path / "bridge.csv").write_text(bridge.csv_text(days))
    plain = {"outputs": [*bridge.OUTPUTS], "covariates": ["temperature"], **NEVER}
    ok(api.post("/v1/structures", json=bridge.definition(**plain)), 201)
    path = "/v1/structures/bridge"
    ok(api.post(f"{path}/imports", content=file.read_bytes()))
    ok(api.post(f"{path}/jobs", json={"kind": "train", "until": bridge.day(79)}), 202)
    (runner := JobRunner(service)).run_due_jobs()
    runner.stop()

    command = ["replay", str(file), "--outputs", "mode1,mode2", "--covariates", "temperature"]
    command += ["--train-until", bridge.day(79)]
    assert main([*command, "--json"]) == main(command) == 0
    document, _, text = capsys.readouterr().out.partition("\n")
    names = ("kind", "channel", "state", "first_date", "last_date", "cleared_date", "message")
    replayed, served = (
        [[alarm[name] for name in names] for alarm in found]
        for found in (json.loads(document)["alarms"], alarms(api))
    )
    assert replayed == served and {"chart", "sensor"} <= {alarm[0] for alarm in served}
    assert "1 of 2 outputs. Not watched: mode2: no readings" in " ".join(text.split())
    assert ": normal," not in text


def test_the_ordinary_next_day_reads_no_history(api, service, monkeypatch):
    path, statements = (
        bridge.create(api, outputs=[{"name": "mode1", "alarm_below": 0}, "mode2"]),
        [],
    )
    bridge.post(api, path, 80)
    event.listen(
        service.database.engine, "before_cursor_execute", lambda *a: statements.append(a[2])
    )
    execute = driver.execute
    monkeypatch.setattr(
        driver, "execute", lambda *a, **k: statements.append(a[1]) or execute(*a, **k)
    )
    bridge.post(api, path, 81)
    assert len([text for text in statements if text.startswith("SELECT")]) == 1
    bridge.send(api, path, range(82, 85), mode1=0.2)
    assert not [text for text in statements if "FROM results" in text or "FROM episode" in text]


def test_a_structure_that_is_read_weekly_is_neither_overdue_nor_unknown_between_readings(
    api, service, told
):
    path = bridge.create(api)
    with service.database.write() as connection:
        definition = lock_structure(connection, "bridge").definition
        weekly = {
            name: facts | {"interval_days": 7 if facts["is_output"] else 1}
            for name, facts in definition.model_channels.items()
        }
        structures.save_definition(connection, replace(definition, model_channels=weekly))
    seen = []
    with time_machine.travel(datetime(2020, 3, 21, 6, tzinfo=UTC)) as clock:
        for number in range(80, 97):
            clock.shift(timedelta(days=1))
            unread = {} if number in (80, 87) else {"mode1": [], "mode2": []}
            bridge.send(api, path, [number], **unread)
            sweep(service, quiet=timedelta(0))
            seen.append(status(api, path))
    assert [now["alarm"] for now in seen] == [False] * 14 + [None] * 3
    assert [now["overdue"] for now in seen] == [False] * 15 + [True] * 2
    assert (seen[13]["last_date"], news(told())) == (bridge.day(87), ["opened"])
    assert verify(service).problems == []
