import json
import os
import shutil
import zipfile
from contextlib import closing

import pytest

from spanwatch.monitoring.maintenance.backup import back_up
from spanwatch.monitoring.service import open_service
from spanwatch.monitoring.settings import Settings
from spanwatch.storage import migrate, pieces
from tests.support import bridge
from tests.support.client import ADMIN_KEY, ok
from tests.support.installation import every_row, model_files, populate, stream_into


@pytest.fixture
def backup(api, settings, spanwatch, tmp_path):
    populate(api)
    assert spanwatch(settings, "backup", tmp_path / "saved.zip").code == 0
    return tmp_path / "saved.zip"


@pytest.fixture
def elsewhere(tmp_path):
    return Settings(data_dir=tmp_path / "elsewhere", database_url=None, admin_key=ADMIN_KEY)


def rewritten(backup, change):
    with zipfile.ZipFile(backup) as original:
        members = {name: original.read(name) for name in original.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(manifest, members)
    members["manifest.json"] = json.dumps(manifest)
    with zipfile.ZipFile(backup.with_name("changed.zip"), "w") as copy:
        for name, content in members.items():
            copy.writestr(name, content)
    return backup.with_name("changed.zip")


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_restored_installation_is_the_same_and_carries_on(
    api, service, spanwatch, elsewhere, threaded_server, request, target, tmp_path, monkeypatch
):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 400)
    populate(api)
    stream_into(api, service)
    assert spanwatch(service.settings, "backup", backup := tmp_path / "saved.zip").code == 0
    if target == "postgresql":
        url = request.getfixturevalue("other_postgres_url")
        elsewhere = Settings(**dict(elsewhere) | {"database_url": url})
    rows, files = every_row(service.database), model_files(service.store)
    assert all(rows.values()) and len(files) == 2
    following = bridge.post(api, "/v1/structures/bridge", 100)

    assert spanwatch(elsewhere, "restore", backup).code == 0
    with closing(open_service(elsewhere)) as restored, threaded_server.serve(restored) as client:
        assert (every_row(restored.database), model_files(restored.store)) == (rows, files)
        assert bridge.post(client, "/v1/structures/bridge", 100) == following
        streamed = ok(client.get(f"/v1/structures/streamed/days/{bridge.day(80)}/readings"))
        assert len(streamed["channels"]["mode1"]["values"]) == 2
        assert ok(client.post("/v1/keys", json={"name": "new", "role": "viewer"}), 201)["id"] == 2
    assert spanwatch(elsewhere, "verify").code == 0


def test_writes_during_a_backup_are_wholly_left_out(api, service, spanwatch, elsewhere, tmp_path):
    path, numbers = populate(api), iter(range(100, 200))
    before = every_row(service.database)

    def write_between_tables(*_):
        bridge.post(api, path, next(numbers), shift=0.2)
        ok(api.post(f"{path}/models?activate=true", content=bridge.model_file()), 201)

    back_up(service.database, service.store, tmp_path / "saved.zip", write_between_tables)
    assert next(numbers) > 105
    assert spanwatch(elsewhere, "restore", tmp_path / "saved.zip").code == 0
    with closing(open_service(elsewhere)) as restored:
        assert every_row(restored.database) == before


def test_restore_replaces_only_when_told_and_keeps_what_was_there(
    api, service, settings, backup, spanwatch, elsewhere
):
    saved = every_row(service.database)
    bridge.post(api, "/v1/structures/bridge", 100)
    newer = every_row(service.database)

    refused = spanwatch(settings, "restore", backup)
    assert refused.code == 1 and "--replace" in refused.err
    assert every_row(service.database) == newer

    service.close()
    replaced = spanwatch(settings, "restore", backup, "--replace")
    (kept,) = settings.data_dir.glob("before-restore-*")
    assert replaced.code == 0 and str(kept) in replaced.out
    assert every_row(service.database) == saved
    former = Settings(data_dir=kept, database_url=None)
    if not service.database.is_sqlite:
        former = elsewhere
        assert spanwatch(former, "restore", kept / "backup.zip").code == 0
    with closing(open_service(former)) as old:
        assert (every_row(old.database), len(model_files(old.store))) == (newer, 2)


def test_a_running_server_can_be_saved_but_not_replaced(server, settings, spanwatch, tmp_path):
    path = bridge.create(server.client)
    assert spanwatch(settings, "backup", tmp_path / "saved.zip").code == 0
    bridge.post(server.client, path, 80)
    replace = ("restore", tmp_path / "saved.zip", "--replace")
    assert "Stop the service" in spanwatch(settings, *replace).err
    bridge.post(server.client, path, 81)

    server.kill()
    assert spanwatch(settings, *replace).code == 0
    assert "1 structure, 0 days, 1 model file" in spanwatch(settings, "verify").out


def test_a_restore_that_fails_half_way_changes_nothing(service, settings, backup, spanwatch):
    def lose_results(manifest, members):
        members["tables/results.jsonl"] = b""

    rows = every_row(service.database)
    service.close()
    outcome = spanwatch(settings, "restore", rewritten(backup, lose_results), "--replace")
    assert outcome.code == 1 and "results has 0 of its 40 rows" in outcome.err
    assert every_row(service.database) == rows


class TestOnSqlite:
    @pytest.fixture
    def database_url(self, tmp_path):
        return f"sqlite:///{tmp_path / 'spanwatch.db'}"

    def test_a_damaged_or_newer_backup_is_refused(self, backup, spanwatch, elsewhere):
        def refusal(path):
            outcome = spanwatch(elsewhere, "restore", path)
            assert outcome.code == 1 and not list(elsewhere.data_dir.glob("**/*.*"))
            return outcome.err

        whole = backup.read_bytes()
        flipped = bytearray(whole)
        flipped[len(whole) // 2] ^= 1
        for content in (b"", b"time,a\n", whole[:-100], flipped):
            backup.with_name("broken.zip").write_bytes(content)
            assert "is damaged" in refusal(backup.with_name("broken.zip"))
        changes = [
            (lambda m, _: m.update(format_version=2), "newer release"),
            (lambda m, _: m.update(schema_revision="9999"), "newer release"),
            (lambda m, _: m["models"][0].update(structure="../outside"), "is damaged"),
            (lambda m, _: m["models"][0].update(checksum="0"), "checksum"),
            (lambda _, members: members.pop("models_store/bridge/v0002.json"), "v0002.json"),
        ]
        for change, named in changes:
            assert named in refusal(rewritten(backup, change))

    def test_a_corrupt_database_can_be_replaced(self, service, settings, backup, spanwatch):
        rows = every_row(service.database)
        service.close()
        settings.default_database.write_bytes(b"not a database" * 1000)
        assert "--replace" in spanwatch(settings, "restore", backup).err
        assert spanwatch(settings, "restore", backup, "--replace").code == 0
        assert every_row(service.database) == rows

    def test_another_installations_model_file_is_not_overwritten(
        self, backup, spanwatch, elsewhere
    ):
        path = elsewhere.resolved_models_store / "bridge" / "v0001.json"
        path.parent.mkdir(parents=True)
        path.write_text("theirs")
        assert str(path) in spanwatch(elsewhere, "restore", backup).err
        assert path.read_text() == "theirs"
        assert spanwatch(elsewhere, "restore", backup, "--replace").code == 0
        (kept,) = elsewhere.data_dir.glob("before-restore-*/models_store/bridge/v0001.json")
        assert kept.read_text() == "theirs"

    def test_readings_are_saved_even_if_a_model_file_is_corrupt(
        self, api, service, settings, spanwatch, elsewhere, tmp_path
    ):
        populate(api)
        service.store.path("bridge", 1).write_text("{}")
        outcome = spanwatch(settings, "backup", tmp_path / "saved.zip")
        assert outcome.code == 1 and "v0001.json is corrupt" in outcome.err
        assert "v0001.json" in spanwatch(elsewhere, "restore", tmp_path / "saved.zip").err
        with closing(open_service(elsewhere)) as restored:
            assert every_row(restored.database) == every_row(service.database)

    def test_a_backup_is_private_and_overwrites_nothing(self, settings, backup, spanwatch):
        assert os.name != "posix" or backup.stat().st_mode & 0o777 == 0o600
        assert "--replace" in spanwatch(settings, "backup", backup).err
        assert spanwatch(settings, "backup", settings.default_database, "--replace").code == 1
        assert spanwatch(settings, "backup", backup, "--replace").code == 0
        assert spanwatch(settings, "backup", f"{backup.parent}/nightly/").code == 0
        assert len(list(backup.parent.glob("nightly/spanwatch-*Z.zip"))) == 1


def test_the_wrong_place_gives_no_empty_backup(spanwatch, elsewhere, other_postgres_url, tmp_path):
    for settings in (elsewhere, Settings(**dict(elsewhere) | {"database_url": other_postgres_url})):
        outcome = spanwatch(settings, "backup", tmp_path / "saved.zip")
        assert outcome.code == 1 and "--data-dir" in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_a_later_release_migrates_a_backup_only_when_it_restores_it(
    service, settings, backup, spanwatch, tmp_path, monkeypatch
):
    config = migrate.alembic_config()
    later = shutil.copytree(config.get_main_option("script_location"), tmp_path / "migrations")
    (later / "versions" / "later.py").write_text(
        "from alembic import op\n"
        f"revision, down_revision = 'later', {migrate.known_revisions()[0]!r}\n"
        "def upgrade(): op.execute('ALTER TABLE structures RENAME COLUMN name TO title')\n"
    )
    config.set_main_option("script_location", str(later))
    monkeypatch.setattr(migrate, "alembic_config", lambda: config)

    rows = every_row(service.database)
    assert spanwatch(settings, "backup", backup, "--replace").code == 0
    assert every_row(service.database) == rows
    service.close()
    assert spanwatch(settings, "restore", backup, "--replace").code == 0
    with service.database.read() as connection:
        titles = connection.exec_driver_sql("SELECT title FROM structures").scalars().all()
    assert titles == [rows["structures"][0].name]
