"""The fleet list from stored ranks is the one that the rules give, on random rows."""

from collections import Counter
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from random import Random

from spanwatch.storage import alarms, fleet, structures, tables
from spanwatch.storage.database import Database
from spanwatch.storage.migrate import upgrade
from spanwatch.storage.ranking import WORST_FIRST
from spanwatch.storage.records import Alarm, Definition, Structure

NOW, DAY, HOUR = datetime(2024, 1, 1, tzinfo=UTC), date(2023, 1, 1), timedelta(hours=1)
# The first of each is the usual value.
STATUS = {
    "model_error": [None, "lost"],
    "open_alarms": [0, 1, 1, 1],
    "last_status": ["scored", "no_data", None],
    "last_warnings": [0, 2],
    "last_t2": [1.5, None, 0.0, 2.5, 40.0],
    "last_limit": [30.0, None, 20.0],
    "refused_files": [None, "a.csv"],
    "due_at": [None, NOW, NOW + HOUR, NOW + HOUR],
    "last_data_date": [DAY, None],
    "overdue_alarm_id": [None, 7],
}
DEFINITION = {"archived_at": [None, NOW], "active_version": [1, None]}
ALARM = {
    "kind": ["chart", "threshold", "sensor", "sensor", "overdue"],
    "state": ["open", "cleared", "withdrawn"],
    "acknowledged_at": [None, NOW, NOW],
    "shelved_until": [None, DAY],
}


def drawn(random, options):
    return {n: random.choice(o) if random.random() < 0.4 else o[0] for n, o in options.items()}


def state_of(row, raised, now):
    unshelved = [alarm for alarm in raised if not alarm.shelved_until]
    kinds = {alarm.kind for alarm in unshelved if alarm.state == "open" and row["open_alarms"]}
    t2, limit, due = row["last_t2"], row["last_limit"], row["due_at"]
    holds = {
        "archived": row["archived_at"],
        "alarm": kinds & {"chart", "threshold"},
        "model_error": row["model_error"],
        "overdue": due and due <= now and (row["last_data_date"] or row["overdue_alarm_id"]),
        "sensor_fault": "sensor" in kinds,
        "unacknowledged": any(alarm.document()["needs_attention"] for alarm in raised),
        "shelved": row["open_alarms"],
        "no_data": row["last_status"] == "no_data",
        "warning": row["last_warnings"] or row["refused_files"] or (t2 and limit and t2 > limit),
        "untrained": not row["active_version"],
        "waiting": t2 is None,
    }
    return next((state for state, true in holds.items() if true), "ok")


def fill(connection):
    """Each structure gets every kind of write, in an order of its own."""
    random, made = Random(0), {}
    for number in range(400):
        definition = Definition(
            id=f"s{number:03}", outputs=[], covariates=[], created_at=NOW, created_by="test"
        )
        structure = Structure(definition)
        structures.insert(connection, structure)
        status, defined, raised = drawn(random, STATUS), drawn(random, DEFINITION), []
        for write in random.sample(["status", "definition", "alarm"], 3):
            if write == "status":
                for name in random.sample(list(status), len(status)):
                    structures.save_fields(connection, structure.id, **{name: status[name]})
                if number % 2:
                    structures.save_status(connection, structure)
                    structures.save_status(connection, structure.with_status(**status))
            elif write == "definition":
                structures.save_definition(connection, structure.redefined(**defined).definition)
            elif random.random() < 0.5:
                times = {"first_date": DAY, "last_date": DAY, "opened_at": NOW}
                alarm = alarms.save(
                    connection, Alarm(structure_id=structure.id, kind="chart", **times)
                )
                said = drawn(random, ALARM) | {"kind": random.choice(ALARM["kind"])}
                raised.append(alarms.change_alarm(connection, alarm.id, **said))
        made[structure.id] = status | defined, raised
    return made


def assert_lists(connection, made, now, visible=None):
    def place(name):
        row = made[name][0]
        ratio = row["last_t2"] / row["last_limit"] if row["last_t2"] and row["last_limit"] else 0
        return WORST_FIRST.index(states[name]), -ratio, name

    states = {name: state_of(*made[name], now) for name in visible or made}
    assert visible or set(states.values()) == set(WORST_FIRST)
    for state in (None, *WORST_FIRST):
        shown = [state] if state else WORST_FIRST[:-1]
        expected = [(n, states[n]) for n in sorted(states, key=place) if states[n] in shown]
        for part in (slice(0, 1000), slice(3, 9), slice(40, 90), slice(2**63 - 1, 2**63 + 9)):
            rows, counts = fleet.worst_first(connection, now, visible, state, None, part)
            assert [(row.id, WORST_FIRST[row.rank]) for row in rows] == expected[part]
            assert Counter(counts) == Counter(states.values())


def test_the_list_follows_every_write_and_the_time(service):
    with service.database.write() as connection:
        made = fill(connection)
        assert_lists(connection, made, NOW)
        assert_lists(connection, made, NOW + HOUR)
        assert_lists(connection, made, NOW + HOUR, visible=list(made)[::3])
        removed = next(name for name, (_, raised) in made.items() if not raised)
        structures.remove(connection, removed)
        del made[removed]
        assert_lists(connection, made, NOW)


def test_the_migration_ranks_the_structures_that_are_stored(database_url):
    with closing(Database(database_url)) as database, database.write() as connection:
        upgrade(connection, "0005")
        made = fill(connection)
        tables.fleet_size.drop(connection)
        for index in tables.structures.indexes:
            index.drop(connection)
        for column in ("rank", "tie_break"):
            connection.exec_driver_sql(f"ALTER TABLE structures DROP COLUMN {column}")
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0004'")
        upgrade(connection, "0005")
        assert_lists(connection, made, NOW)
