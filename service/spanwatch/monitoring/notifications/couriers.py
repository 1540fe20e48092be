"""A thread for each destination with something due, so that a dead receiver delays no other."""

import logging
import threading
import time

from spanwatch.monitoring.notifications.delivery import deliver, due_destinations
from spanwatch.monitoring.service import Service
from spanwatch.storage.errors import UnavailableError

_MAX_THREADS = 64
_STOP_SECONDS = 3

logger = logging.getLogger(__name__)


class Couriers:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._threads: dict[int, threading.Thread] = {}
        self._stopping = threading.Event()
        # httpx logs each request's whole address, which may be a credential.
        for library in ("httpx", "httpcore"):
            logging.getLogger(library).setLevel(logging.WARNING)

    def dispatch(self) -> None:
        """Start what is due, without waiting for it."""
        self._threads = {id_: thread for id_, thread in self._threads.items() if thread.is_alive()}
        for destination_id in due_destinations(self._service):
            if destination_id not in self._threads and len(self._threads) < _MAX_THREADS:
                thread = threading.Thread(target=self._run, args=(destination_id,), daemon=True)
                thread.start()
                self._threads[destination_id] = thread

    def stop(self) -> None:
        """Wait briefly for attempts under way. One that is cut off is repeated later."""
        self._stopping.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in list(self._threads.values()):
            thread.join(max(deadline - time.monotonic(), 0))

    def _run(self, destination_id: int) -> None:
        try:
            deliver(self._service, destination_id, stopping=self._stopping.is_set)
        except UnavailableError as error:
            logger.warning("Notifications are waiting. %s", error)
        except Exception:
            logger.exception("Delivery to destination %d failed unexpectedly", destination_id)
