"""Loaded models, so that posting a day parses no file."""

import threading
from collections import OrderedDict

from spanwatch.errors import ModelFormatError
from spanwatch.monitoring.models.files import decode_model_file
from spanwatch.stats import Model
from spanwatch.storage.errors import ModelFileError
from spanwatch.storage.model_store import ModelStore


class ModelCache:
    """Keeps the most recently used models, up to a total size of their files.

    The key is the checksum from the database, so an entry cannot be out of date.
    """

    def __init__(self, store: ModelStore, max_bytes: int) -> None:
        self._store = store
        self._room = max_bytes
        self._entries: OrderedDict[str, tuple[Model, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, structure_id: str, version: int, checksum: str) -> Model:
        with self._lock:
            if entry := self._entries.get(checksum):
                self._entries.move_to_end(checksum)
                return entry[0]
        return self.load(structure_id, version, checksum)

    def load(self, structure_id: str, version: int, checksum: str) -> Model:
        """Read the file even if its model is in memory, so that damage is noticed."""
        content = self._store.read(structure_id, version, checksum)
        try:
            model, _ = decode_model_file(content)
        except ModelFormatError as error:
            path = self._store.path(structure_id, version)
            raise ModelFileError(f"The model file {path} cannot be used. {error}") from error
        with self._lock:
            if checksum not in self._entries:
                self._entries[checksum] = model, len(content)
                self._room -= len(content)
            while self._room < 0 and len(self._entries) > 1:
                self._room += self._entries.popitem(last=False)[1][1]
        return model
