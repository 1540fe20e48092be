from spanwatch.monitoring.models.cache import ModelCache
from spanwatch.storage.model_store import ModelStore
from tests.support import bridge


def test_the_least_recently_used_model_makes_room(tmp_path):
    store = ModelStore(tmp_path)
    checksums = {v: store.write("bridge", v, bridge.model_file(last=80 + v)) for v in (1, 2, 3)}
    cache = ModelCache(store, max_bytes=int(2.5 * len(bridge.model_file())))

    def get(version):
        return cache.get("bridge", version, checksums[version])

    first, second = get(1), get(2)
    assert get(1) is first
    get(3)
    assert get(1) is first
    assert get(2) is not second
