"""A real server process, with the clients and the proxy that a site has."""

import json
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx
import psutil
import pytest

from spanwatch.cli import connections
from tests.site.programs import free_port, home, listening, program
from tests.support import bridge
from tests.support.client import ADMIN_KEY, all_items, bearer, ok, refused
from tests.support.server import Server

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("site")) as running:
        yield running


def connect(client):
    return socket.create_connection((client.base_url.host, client.base_url.port), timeout=30)


def rest_of(connection):
    """What arrives until the server ends the connection."""
    try:
        return connection.makefile("rb").read()
    except ConnectionResetError:
        return b""


def test_clients_that_offer_http2_keep_their_bodies(server):
    path = bridge.create(server.client, "java")
    day = json.dumps(bridge.profile(80, shift=0.2))
    java = [program("java"), HERE / "Post.java", ADMIN_KEY, f"{server.url}{path}/days", day]
    assert subprocess.check_output(java, text=True).split() == ["201"]

    (alarm,) = all_items(server.client, "/v1/alarms", structure="java")
    curl = [program("curl"), "--http2", "--fail", "--silent", "--noproxy", "*"]
    curl += ["--oauth2-bearer", ADMIN_KEY, "--data", '{"cause": "sensor", "note": "Loose"}']
    subprocess.check_output([*curl, f"{server.url}/v1/alarms/{alarm['id']}/acknowledge"])
    (alarm,) = all_items(server.client, "/v1/alarms", structure="java")
    assert (alarm["cause"], alarm["note"]) == ("sensor", "Loose")
    assert "upgrade" not in server.output.lower()


def test_through_nginx_a_refused_upload_gets_its_real_status(server):
    path, port = bridge.create(server.client, "proxied"), free_port()
    site = (HERE.parents[1] / "docker" / "nginx.conf").read_text()
    site = site.replace("listen 8000", f"listen 127.0.0.1:{port}")
    site = re.sub(r"resolver .*", "", site.replace("http://spanwatch:8000", server.url))
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    with (
        home() as folder,
        # nginx ends a connection after an early answer without saying so, so none is reused.
        httpx.Client(
            base_url=f"http://127.0.0.1:{port}",
            limits=httpx.Limits(max_keepalive_connections=0),
            trust_env=False,
            timeout=60,
        ) as client,
    ):
        temporary = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; pid pid; events {{}} http {{ access_log off; {temporary} {site} }}"
        )
        with listening(port, program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"):
            large, admin = bytes(8 * 2**20), bearer(ADMIN_KEY)
            for _ in range(10):
                refused(client.post(f"{path}/imports", content=large), 401)
                refused(
                    client.post("/v1/structures/none/imports", content=large, headers=admin), 404
                )
                refused(client.post("/v1/structures", content=iter([large]), headers=admin), 413)
            file = bridge.csv_text([bridge.profile(80)])
            assert ok(client.post(f"{path}/imports", content=file, headers=admin))["id"]


def test_endless_headers_are_cut_off(server):
    with connect(server.client) as connection, pytest.raises(ConnectionError):
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: a\r\nX-Long: ")
        for _ in range(64):
            connection.sendall(b"a" * 2**20)
    ok(server.client.get("/healthz", headers={"Cookie": "a" * 32_000}))


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_silent_client_is_dropped_at_every_stage(api, monkeypatch):
    monkeypatch.setattr(connections, "SILENCE_SECONDS", 0.3)
    head = "POST /v1/structures HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n"
    stages = ["", head, f"{head}Authorization: Bearer {ADMIN_KEY}\r\n\r\n{{", f"{head}\r\n{{"]
    with ExitStack() as stack:
        clients = [stack.enter_context(connect(api)) for _ in stages]
        for connection, sent in zip(clients, stages, strict=True):
            connection.sendall(sent.encode())
        assert [rest_of(connection)[9:12] for connection in clients] == [b"", b"", b"", b"401"]


def test_idle_connections_make_room_when_files_are_few(tmp_path):
    server = Server(tmp_path).launch()
    psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_NOFILE, (256, 256))
    with ExitStack() as stack:
        stack.callback(server.kill)
        path = bridge.create(server.wait_until_ready().client)
        for _ in range(270):
            stack.enter_context(connect(server.client))
        url, day = f"{server.url}{path}/days", bridge.profile(80)
        ok(httpx.post(url, json=day, headers=bearer(ADMIN_KEY), trust_env=False, timeout=60), 201)
        assert "Too many open files" not in server.output
        assert server.stop() == 0


def test_bodies_that_would_swell_are_refused_within_the_memory_limit(tmp_path):
    def day(channels, values):
        lists = ",".join(f'"c{number}":[{values}]' for number in range(channels))
        return f'{{"date":"2020-01-01","values":{{{lists}}}}}'

    keys = ",".join(f'"{number:x}":0' for number in range(3_000_000))
    swelling = [
        ("days", f"{{{keys}}}", "250,000 values"),
        ("days", day(1, "0," * 16_000_000 + "0"), "100,000 entries"),
        ("days", day(160, "0," * 99_999 + "0"), "11,200,000 readings"),
        ("days", day(60, '"ab",' * 99_999 + "0"), "250,000 values"),
        ("days", day(1, "[]," * 11_000_000 + "0"), "250,000 values"),
        ("models", f"[{'[],' * 11_000_000}0]", "2,000,000 values"),
        ("jobs", f"{{{keys[: keys.index(',', 10**6)]}}}", "40,000 values"),
    ]
    with Server(tmp_path) as server, ThreadPoolExecutor(len(swelling)) as pool:
        outputs = [f"c{number}" for number in range(111)]
        ok(server.client.post("/v1/structures", json={"id": "a", "outputs": outputs}), 201)

        def send(route, body, cause):
            answer = server.client.post(f"/v1/structures/a/{route}", content=body)
            assert cause in refused(answer, 422)

        list(pool.map(send, *zip(*swelling, strict=True)))
        for last in ("null", "13"):
            fullest = day(111, "12," * 99_999 + last)
            ok(server.client.post("/v1/structures/a/days?replace=true", content=fullest), 201)
        assert server.peak_megabytes < 300
