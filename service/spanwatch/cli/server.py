"""Putting the service together, and running it under uvicorn."""

import gc
import signal
import socket
import ssl
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from spanwatch.api.app import create_app
from spanwatch.api.memory import free_large_blocks_at_once
from spanwatch.api.traffic import summed_over_workers
from spanwatch.cli.connections import MAX_HEADER_BYTES, SILENCE_SECONDS, Connection
from spanwatch.cli.logs import configure_logging
from spanwatch.connectors.running import chosen_connectors
from spanwatch.console.serving import add_console
from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.service import open_service
from spanwatch.monitoring.settings import Settings

_SHUTDOWN_SECONDS = 25
HTTP_OPTIONS: dict[str, Any] = {
    "http": Connection,
    "loop": "spanwatch.cli.connections:EventLoop",
    "ws": "none",
    "h11_max_incomplete_event_size": MAX_HEADER_BYTES,
    "timeout_keep_alive": SILENCE_SECONDS,
}


@dataclass(frozen=True, kw_only=True)
class ServerOptions:
    workers: int = 1
    tls_cert: Path | None = None
    tls_key: Path | None = None
    trusted_proxies: str = "127.0.0.1"

    def __post_init__(self) -> None:
        if self.workers < 1:
            raise InvalidInputError(f"--workers is {self.workers}; it must be at least 1.")
        if self.tls_key and not self.tls_cert:
            raise InvalidInputError("--tls-key needs --tls-cert. Give both.")
        if self.tls_cert:
            try:
                ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.tls_cert, self.tls_key)
            except OSError as error:
                raise InvalidInputError(
                    f"The certificate {self.tls_cert} or its key cannot be used: {error}. Give "
                    "--tls-cert and --tls-key as PEM files that belong together."
                ) from error


def build_app(settings: Settings) -> FastAPI:
    """Runs once in each serving process."""
    configure_logging(settings)
    free_large_blocks_at_once()
    app = create_app(open_service(settings))
    add_console(app)
    # What is loaded by now stays, and walking it would only lengthen every collection.
    gc.freeze()
    return app


def listen(host: str, port: int) -> socket.socket:
    """From here on connections wait, instead of being refused, until the server runs."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, OverflowError) as error:
        raise InvalidInputError(
            f"Cannot listen on {host} port {port}: {error}. Choose another with --host or --port."
        ) from error
    # asyncio sets this only on sockets of its own; without it each answer can wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address(listener: socket.socket, *, tls: bool = False) -> str:
    host, port = listener.getsockname()[:2]
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def run_server(
    settings: Settings, listener: socket.socket, options: ServerOptions | None = None
) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests under way."""
    options = options or ServerOptions()
    chosen_connectors(settings)
    config = uvicorn.Config(
        partial(build_app, settings),
        factory=True,
        lifespan="on",
        workers=options.workers,
        ssl_certfile=options.tls_cert,
        ssl_keyfile=options.tls_key,
        forwarded_allow_ips=options.trusted_proxies,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        timeout_worker_healthcheck=60,
        log_config=None,
        access_log=False,
        server_header=False,
        **HTTP_OPTIONS,
    )
    if options.workers > 1:
        configure_logging(settings)
        with summed_over_workers():
            Multiprocess(config, sockets=[listener]).run()
        return
    # uvicorn raises the signal again once it has shut down; a clean stop should exit with 0.
    signal.signal(signal.SIGTERM, _exit)
    uvicorn.Server(config).run([listener])


def _exit(*_: object) -> None:
    raise SystemExit(0)
