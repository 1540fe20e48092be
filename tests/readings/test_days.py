"""A day's readings: posted, stored, merged, screened and averaged."""

import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.readings import (
    Channel,
    ProfileError,
    StoredReadingsError,
    decode_day,
    encode_day,
    merge_days,
    parse_profile,
    to_profiles,
)
from tests.readings.samples import AIR, ROWS, read, text

DAY, SPRING, AUTUMN = date(2021, 4, 11), date(2021, 3, 28), date(2021, 10, 31)
ZONE = "Europe/Brussels"
ON_THE_HOUR = [f"{hour:02}:00" for hour in range(24)]
nan = math.nan


def post(values, times=None, day=DAY, zone=ZONE):
    values = values if isinstance(values, dict) else {"air": values}
    return parse_profile(day, values, times, timezone=zone, channels=["air", "deck"])


def grid(day, step=60, zone=ZONE, **limits):
    profiles = to_profiles(
        [day], outputs=[Channel("air", **limits)], covariates=[], timezone=zone, step_minutes=step
    )
    return profiles.outputs["air"][0], [w.code for w in profiles.warnings.get(day.date, [])]


def test_lists_without_times_spread_evenly_each_at_its_own_rate():
    np.testing.assert_equal(grid(post(list(range(48))))[0], np.arange(24) * 2 + 0.5)
    np.testing.assert_equal(grid(post([1, None, nan, 4]), step=180)[0], [nan, 1, *[nan] * 5, 4])


def test_times_may_be_irregular_unsorted_and_of_any_offset():
    times = ["23:59:59", "0:10", "2021-04-10T22:50:00Z", "2021-04-11 03:30"]
    np.testing.assert_equal(grid(post([9, 1, 2, 5], times))[0], [1.5, nan, nan, 5, *[nan] * 19, 9])


def test_days_of_23_and_25_hours_are_averaged_by_the_clock():
    np.testing.assert_equal(grid(post(list(range(23)), day=SPRING))[0], [0, 1, nan, *range(2, 23)])
    np.testing.assert_equal(grid(post(list(range(25)), day=AUTUMN))[0], [0, 1, 2.5, *range(4, 25)])


def test_a_fixed_list_of_times_may_have_a_gap_in_the_skipped_hour():
    values = [0, 1, None, *range(3, 24)]
    for order in (slice(None), slice(None, None, -1)):
        day = post(values[order], ON_THE_HOUR[order], SPRING)
        np.testing.assert_equal(grid(day)[0], [0, 1, nan, *range(3, 24)])


def test_a_reading_in_the_skipped_hour_is_kept_and_joins_the_next_hour():
    day = post(list(range(24)), ON_THE_HOUR, SPRING)
    assert day.count == 24
    np.testing.assert_equal(grid(day)[0], [0, 1, nan, 2.5, *range(4, 24)])


def test_a_day_whose_midnight_is_skipped():
    day = post(list(range(23)), day=date(2018, 11, 4), zone="America/Sao_Paulo")
    np.testing.assert_equal(grid(day, zone="America/Sao_Paulo")[0], [nan, *range(23)])


def test_the_repeated_hour_stays_distinct():
    day = post([1, 2, 3, 4, 5], ["02:00", "02:30", "02:00", "02:40", "03:00"], AUTUMN)
    times = decode_day(encode_day(day)).to_dict(ZONE)["channels"]["air"]["times"]
    assert [time[11:] for time in times[1:4]] == [
        "02:30:00+02:00",
        "02:00:00+01:00",
        "02:40:00+01:00",
    ]


@pytest.mark.parametrize(
    ("values", "times", "day", "field"),
    [
        ({"wind": [1]}, None, DAY, "values"),
        ([1, 2], ["01:00"], DAY, "values.air"),
        ([1, math.inf], None, DAY, "values.air[1]"),
        ([10**400], None, DAY, "values.air"),
        ([1] * 100_001, None, DAY, "values.air"),
        ([1, 2], ["01:00", "01:00"], DAY, "times[1]"),
        ([1], ["noon"], DAY, "times[0]"),
        ([1], ["24:00"], DAY, "times[0]"),
        ([1], ["2021-04-11T23:00:00Z"], DAY, "times[0]"),
        ([1], ["0001-01-01T00:00:00"], DAY, "times[0]"),
        ([1], None, date(1, 1, 1), "date"),
    ],
)
def test_a_bad_profile_names_its_field(values, times, day, field):
    with pytest.raises(ProfileError) as refusal:
        post(values, times, day)
    assert refusal.value.field == field
    assert str(refusal.value).startswith(field)


VALUE = st.none() | st.floats(allow_infinity=False)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.dictionaries(st.times().map(str), st.tuples(VALUE, VALUE), max_size=6), st.booleans())
def test_the_stored_form_is_exact(rows, timed):
    values = {"air": [row[0] for row in rows.values()], "deck": [row[1] for row in rows.values()]}
    day = post(values, list(rows) if timed else None)
    again = decode_day(encode_day(day))
    assert again.to_dict(ZONE) == day.to_dict(ZONE)
    assert encode_day(again) == encode_day(day)


def test_format_1_stays_readable():
    stored = bytes.fromhex(
        "0163420b0004000000010002020000006100000714a7bf05000060de31bbbf0500000000000000f83f000000"
        "000000f87f010001030000006200a49aeaa7bf050000a493d600000000000000000000f03f00000000000000"
        "4000000000000008400100030300000063000000000000104000000000000014400000000000001840020000"
        "01000000c3a90055a303a8bf05000000000000001c40"
    )
    channels = decode_day(stored).to_dict("UTC")["channels"]
    assert {
        name: ([t[11:16] for t in c["times"]], c["values"]) for name, c in channels.items()
    } == {
        "a": (["06:00", "18:00"], [1.5, None]),
        "b": (["01:00", "02:00", "03:00"], [1, 2, 3]),
        "c": (["01:00", "02:00", "03:00"], [4, 5, 6]),
        "é": (["01:07"], [7]),
    }
    for damaged in (stored[:-1], stored + b"\0", b"", b"\x02" + stored[1:]):
        with pytest.raises(StoredReadingsError):
            decode_day(damaged)


def counts(merge):
    return merge.added, merge.repeated, merge.conflicting, merge.omitted


def test_the_same_values_with_and_without_times_are_the_same_readings():
    values = [None, *AIR[1:24]]
    untimed, timed = post(values), post(values, ON_THE_HOUR)
    assert merge_days(untimed, timed).identical
    assert merge_days(timed, untimed).identical


def test_a_growing_file_fills_the_gaps_of_an_untimed_day_once():
    stored = post([*AIR[:5], *[None] * 18, AIR[23]])
    for hours in (8, 12, 24):
        stored = merge_days(stored, post(AIR[:hours], ON_THE_HOUR[:hours])).day
    assert stored.count == 24
    np.testing.assert_equal(grid(stored)[0], AIR[:24])


def test_channels_may_come_separately_at_their_own_rates():
    merge = merge_days(post(AIR[:24], ON_THE_HOUR), post({"deck": [1.0] * 144}))
    assert (counts(merge), merge.day.count, merge.identical) == ((144, 0, 0, 24), 168, False)


def test_a_conflict_is_described_and_the_sent_value_wins():
    merge = merge_days(post([1, 2, 3], ON_THE_HOUR[:3]), post([None, 2.5, 3, 4], ON_THE_HOUR[:4]))
    assert counts(merge) == (1, 1, 1, 1)
    assert merge.day.channels["air"].values.tolist() == [1, 2.5, 3, 4]
    assert "01:00:00+02:00 is stored as 2.0 but sent as 2.5" in merge.conflicts[0].describe(ZONE)


def test_another_sampling_rate_is_a_conflict_not_an_addition():
    for stored, sent in [(24, 48), (48, 24)]:
        merge = merge_days(post([1.0] * stored), post([1.0] * sent))
        assert (merge.conflicting, merge.day.count) == (sent, sent)


def test_a_file_cut_at_any_byte_is_completed_without_a_conflict():
    content = text("time,deck,air", "{t},{d},{a}", ROWS[:17])
    (whole,) = read(content).days()
    for end in range(len(content) - 64, len(content)):
        (partial,) = read(content[:end]).days()
        merge = merge_days(decode_day(encode_day(partial)), whole)
        assert merge.conflicting == 0, content[end - 30 : end]
        assert merge_days(merge.day, whole).identical
        assert not merge_days(whole, partial).changed


def test_a_last_value_that_is_really_different_still_conflicts():
    stored, sent = (read(f"time,air\n2021-04-11 00:00,{v}").days()[0] for v in (1.2, 1.3))
    assert merge_days(stored, sent).conflicting == 1


@pytest.mark.parametrize("sentinel", [-9999, 9999, -999.9, float(np.float32(-999.9)), -99, 3.4e38])
def test_a_sentinel_is_set_aside_before_averaging(sentinel):
    profile, warnings = grid(post([sentinel, *AIR[:47]]))
    assert (profile[0], warnings) == (AIR[0], ["sentinel_value"])


@pytest.mark.parametrize(
    "values",
    [[999.0, *range(100, 2000, 85)], [9999, *[9997.5] * 23], [-99, *range(-80, 35, 5)], [999]],
)
def test_the_same_number_among_its_like_is_a_reading(values):
    profile, warnings = grid(post(values))
    assert (values[0] in profile, warnings) == (True, [])


def test_a_whole_day_of_sentinels_is_no_data():
    profile, warnings = grid(post([-9999] * 24))
    assert (np.isnan(profile).all(), warnings) == (True, ["sentinel_value"])


def test_readings_outside_the_range_are_kept_but_not_averaged():
    day = post([85, 70, *[5] * 46])
    profile, warnings = grid(day, min=-40, max=70)
    assert (profile[0], warnings) == (70, ["value_out_of_range"])
    assert day.channels["air"].values[0] == 85
