"""The chart and its alarms are a pure function of the model and the stored days."""

import itertools

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from spanwatch.stats import score_days
from tests.support import bridge
from tests.support.client import all_items, ok

_ids = itertools.count()
_EPISODE = ("state", "first_date", "last_date", "cleared_date", "days", "peak_date", "onset")


def _chart(api, path):
    days = all_items(api, f"{path}/days")
    alarms = all_items(api, "/v1/alarms", structure=path.rpartition("/")[2])
    episodes = [[a[name] for name in _EPISODE] for a in alarms if a["state"] != "withdrawn"]
    status = ok(api.get(f"{path}/status"))
    answers = [(day["date"], day["status"], day["alarm"]) for day in days]
    t2 = [day["t2"] for day in (*days, status) if day["t2"] is not None]
    return t2, (answers, episodes, status["alarm"])


def _profile(number, shift):
    if shift is None:
        return {"date": bridge.day(number), "values": {}}
    return bridge.profile(number, shift)


@settings(
    max_examples=12,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(
    arrivals=st.lists(
        st.tuples(st.integers(78, 92), st.sampled_from([0.0, 0.0, 0.2, -0.15, None])),
        min_size=8,
        max_size=20,
    ),
    restart=st.none() | st.integers(81, 92),
)
def test_any_order_of_late_repeated_and_corrected_days_gives_the_same_chart(api, arrivals, restart):
    shuffled, ordered = (bridge.create(api, f"s{next(_ids)}") for _ in range(2))
    if restart:
        ok(api.post(f"{ordered}/restart", json={"date": bridge.day(restart)}))
    for number, shift in sorted(dict(arrivals).items()):
        ok(api.post(f"{ordered}/days", json=_profile(number, shift)), 201)
    for number, shift in arrivals:
        api.post(f"{shuffled}/days?replace=true", json=_profile(number, shift)).raise_for_status()
    if restart:
        ok(api.post(f"{shuffled}/restart", json={"date": bridge.day(restart)}))

    (t2, outcome), (expected_t2, expected_outcome) = _chart(api, shuffled), _chart(api, ordered)
    assert t2 == pytest.approx(expected_t2, rel=1e-9)
    assert outcome == expected_outcome


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_a_late_day_deep_in_a_long_history_gives_the_chart_of_all_days(api, method):
    path = bridge.create(api, method=method)
    profiles = [bridge.profile(number) for number in range(80, 500)]
    ok(api.post(f"{path}/imports", content=bridge.csv_text(profiles[:125] + profiles[126:-1])))
    for late in (profiles[125], profiles[-1]):
        ok(api.post(f"{path}/days", json=late), 201)
    expected = score_days(bridge.model(method), bridge.as_profiles(profiles))
    days = all_items(api, f"{path}/days")
    assert [day["t2"] for day in days] == pytest.approx([day.t2 for day in expected], rel=1e-9)
