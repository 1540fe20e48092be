import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.inputs.json_parsing import parse_json
from tests.support import bridge
from tests.support.client import ok, refused

TEXT = st.text('a,[]{}"\\é', max_size=4)
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXT, inner, max_size=4),
    max_leaves=12,
)


def count_parts(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + sum(map(count_parts, inner))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(DOCUMENTS, st.integers(0, 80))
def test_counting_changes_no_value_and_lets_no_damage_through(document, cut):
    text, parts = json.dumps(document), count_parts(document)
    assert parse_json(text.encode() + b" " * 500, parts=parts) == document
    with pytest.raises(InvalidInputError, match="more than"):
        parse_json(text.encode() + b" " * 500, parts=parts - 1)

    outcomes = Counter()
    for limit in (200, 10**6):
        try:
            damaged = text[:cut] + text[cut + 1 :] + " " * 500
            outcomes[repr(parse_json(damaged.encode(), parts=limit))] += 1
        except InvalidInputError:
            outcomes["refused"] += 1
    assert len(outcomes) == 1


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_large_day_is_read_and_refused_as_a_small_one_is(api):
    path, day = bridge.create(api), bridge.profile(80)
    day["values"]["mode1"][:4] = [None, "2.01", 2, np.nan]

    def post(padding, **changes):
        body = json.dumps(day | changes) + " " * padding
        return api.post(f"{path}/days", content=body)

    assert ok(post(2**21), 201) == ok(post(0), 200)
    for wrong in (True, "x", np.inf, 10**400, [1]):
        values = {"mode1": [1.0, wrong]}
        assert refused(post(2**21, values=values), 422) == refused(post(0, values=values), 422)
    for field in ("date", "times", "values"):
        assert field in refused(post(2**21, **{field: [1, 2]}), 422)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_large_day_drops_the_gaps_of_a_skipped_hour_as_a_small_one_does(api):
    definition = bridge.definition("a", timezone="Europe/Brussels")
    ok(api.post("/v1/structures", json=definition), 201)
    day = {"times": ["01:30", "02:30", "03:30"], "values": {"mode1": [2.0, None, 2.1]}}
    body = json.dumps(day | {"date": "2019-03-31"}) + " " * 2**21
    ok(api.post("/v1/structures/a/days", content=body), 201)
    stored = ok(api.get("/v1/structures/a/days/2019-03-31/readings"))
    assert stored["channels"]["mode1"]["values"] == [2.0, 2.1]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_the_longest_list_that_a_job_may_hold_is_taken(api):
    exclude = [{"from": "2001-01-01", "until": "2001-01-02"}] * 10_000
    job = ok(
        api.post(f"{bridge.create(api)}/jobs", json={"kind": "train", "exclude": exclude}), 202
    )
    assert job["kind"] == "train"
