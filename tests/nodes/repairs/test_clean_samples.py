import numpy as np
import pytest

from streamfilt.node import MISSING, REPAIRED, SPIKE, SUSPECT, InputError
from streamfilt.testing import check_node
from streamfilt_nodes import CleanSamples

clean = CleanSamples()
ROWS = np.arange(3000)


def steady(rows, level, sigma, seed=0):
    return np.random.default_rng(seed).normal(level, sigma, rows).round(3)


def flagged(result):
    return np.flatnonzero(result.flags).tolist()


def runs(result):
    return [(e.row, e.type, e.values.get("reason"), e.values["rows"]) for e in result.events[:-1]]


def turning(rows):
    half = (np.pi + np.linspace(-0.2, 0.2, rows)) / 2
    return np.c_[np.cos(half), np.outer(np.sin(half), [0.6, 0.48, 0.64])]


def test_sharp_beats_stay_and_a_spike_of_their_height_goes():
    beats = sum(
        h * np.exp(-0.5 * ((ROWS % 83.3 - at) / 1.0) ** 2) for h, at in [(-20, 37), (100, 40), (-25, 43)]
    )
    values = beats + steady(3000, 500, 1)
    values[2000] += 100
    assert flagged(clean(values)) == [2000]


def test_a_jump_is_judged_by_what_the_channel_has_done():
    random, quiet = np.random.default_rng(0), steady(3000, 50, 0.1)
    busy = quiet + np.repeat(random.choice([0, 0, 2, 4, 6], 1000), random.integers(1, 12, 1000))[:3000]
    for values in (quiet, busy):
        values[2940:] = steady(60, 50, 0.1, 1)
        values[2960:2963] += 4
    assert clean(quiet).flags[2960:2963].tolist() == [SPIKE | REPAIRED] * 3
    assert not clean(busy).flags[2960:2963].any()


@pytest.mark.parametrize("sensitivity", [0.1, 1, 10])
def test_good_values_between_spikes_stay_whether_or_not_the_spikes_go(sensitivity):
    for seed in range(20):
        tide = 0.3 * np.sin(ROWS[:200] / 9) + steady(200, 0, 0.015, seed)
        bad = np.isin(ROWS[:200], [141, 143, 150, 152, 153, 155])
        result = CleanSamples(sensitivity=sensitivity)(tide + bad)
        assert np.array_equal(result.data[~bad], tide[~bad])
        assert sensitivity < 1 or result.data.max() < 0.5


@pytest.mark.parametrize("level", [82, 3000])
def test_zeros_and_wild_values_in_a_tenth_of_the_rows_go_from_the_first_row_on(level):
    shares = []
    for seed in range(20):
        random, true = np.random.default_rng(seed), steady(400, level, level / 250, seed)
        bad, junk = (
            random.random(400) < 0.1,
            level * random.uniform(1.8, 5, 400) * random.integers(2, size=400),
        )
        result = clean(np.where(bad, junk, true))
        assert np.array_equal(result.data[~bad], true[~bad])
        shares.append(np.mean(result.flags[bad] > 0))
    assert min(shares) > 0.9


def test_a_level_pulse_longer_than_a_spike_is_never_rewritten():
    for rows in range(6, 13):
        values = steady(1000, 45, 0.5, rows)
        values[900 : 900 + rows] += 30
        assert np.array_equal(clean(values).data, values)


def test_a_burst_of_readings_is_not_judged_by_bursts_long_before_and_after():
    time = (900 * ROWS[:40, None] + ROWS[:4]).ravel()
    values = steady(160, 15, 0.01)
    values[100:104] += 3
    values[121] += 3
    assert flagged(clean(values, time=time)) == [121]
    assert flagged(clean(values)) == [100, 101, 102, 103, 121]


def test_one_count_of_flicker_stays_even_in_the_first_row():
    for seed in range(20):
        counts = np.round(np.linspace(0.3, 0.7, 200) + steady(200, 0, 0.2, seed))
        counts[:2] = 1, 0
        values = 21.3 + 0.0112 * counts + np.cumsum(steady(200, 0, 1, seed + 20)) * 3e-5
        assert np.array_equal(clean(values).data, values)


def test_a_count_that_has_flickered_often_stays_after_a_quiet_spell():
    random = np.random.default_rng(0)
    counts = random.random(900) < np.repeat([0.3, 0, 0.1], [300, 25, 575])
    values = 32 + 0.996 * counts + 0.004 * np.roll(counts, 1)
    assert np.array_equal(clean(values).data, values)


def test_equal_spikes_on_noise_are_no_flicker_at_any_offset():
    values, rows = steady(400, 0, 1), [200, 210, 215, 300]
    values[rows] += 256
    assert flagged(clean(values)) == flagged(clean(values + 1e5)) == rows


def test_a_first_zero_among_whole_numbers_is_no_counters_wrap():
    assert flagged(clean(np.r_[0, steady(60, 500, 3).round()])) == [0]


def test_a_fill_is_not_anchored_on_a_spike():
    values = steady(200, 20, 0.1)
    values[100:103], values[103] = np.nan, 90
    result = clean(values)
    assert abs(result.data - 20).max() < 0.5
    assert runs(result) == [(100, "missing", "gap", 3), (103, "spike", "spike", 1)]


@pytest.mark.parametrize("look_ahead", [1, 8, 32])
def test_a_dead_sensor_is_never_held(look_ahead):
    for dead in (1, 5, 200):
        result = CleanSamples(look_ahead=look_ahead)(np.r_[steady(50, 4, 0.05), np.full(dead, np.nan)])
        assert result.flags[50:].tolist() == [MISSING] * dead


def test_a_fill_is_a_straight_line_in_time():
    time = np.cumsum(np.tile([3.0, 1, 2], 40))
    values = time / 10
    values[[31, 60, 61]] = np.nan
    np.testing.assert_allclose(clean(values, time=time).data, time / 10)


@pytest.mark.parametrize(
    ("period", "origin"), [(360, 0), (360, -180), (2 * np.pi, -np.pi), (4096, 0), (77, 0)]
)
def test_an_angle_of_any_period_is_found_and_filled_the_short_way(period, origin):
    turns = (ROWS + 0.5) / 200 + steady(3000, 0, 0.001)
    values = turns % 1 * period + origin
    damaged = values.copy()
    damaged[2399:2401], damaged[2598] = np.nan, origin + period / 2
    result = clean(damaged)
    assert flagged(result) == [2399, 2400, 2598]
    assert abs((result.data - values + period / 2) % period - period / 2).max() < period / 100
    assert origin <= result.data.min() < result.data.max() <= origin + period * 1.005
    assert result.metrics["assumed"][0].startswith("angle")


@pytest.mark.parametrize("name", ["wind_direction", "WindDir", "Heading (deg)"])
def test_a_name_makes_an_angle_from_the_first_row(name):
    values = steady(80, 345, 3) % 360
    values[20] = 0
    assert clean(values, channels=[name]).data[20] == 0
    assert clean(values, channels=["conductivity"]).data[20] != 0


def test_a_name_yields_to_the_values():
    assert clean(steady(100, 900, 1), channels=["direction"]).metrics["assumed"] == ["level"]
    assert clean(steady(100, 12, 1), channels=["state_of_charge"]).metrics["assumed"] == ["level"]


def test_an_amount_is_neither_cut_nor_made_up():
    rain = np.zeros(90)
    rain[20:23], rain[23:30], rain[30], rain[60], rain[70] = [2, 5, 12], np.nan, 1, 30, np.nan
    result = clean(rain)
    assert np.array_equal(result.data, rain, equal_nan=True)
    assert result.metrics["assumed"] == ["amount"]


def test_rain_that_reaches_two_pi_is_no_angle():
    for seed in range(10):
        random = np.random.default_rng(seed)
        rain = np.round(random.exponential(2, 1000) * (random.random(1000) < 0.1), 1)
        result = clean(rain)
        assert np.array_equal(result.data, rain)
        assert result.metrics["assumed"] == ["amount"]


def test_a_total_loses_its_dips_and_keeps_its_resets():
    total = 8120 + np.cumsum(np.random.default_rng(0).uniform(0, 0.2, 900))
    total[600:] -= total[599]
    total[120], total[600] = total[119] - 0.2, np.nan
    result = clean(total)
    assert {row: result.flags[row] for row in flagged(result)} == {120: SPIKE | REPAIRED, 600: MISSING}
    assert (np.diff(result.data[:600]) >= 0).all()


def test_a_code_is_filled_only_between_equals():
    codes = np.repeat([200.0, 404, 200, 500, 200], [30, 1, 30, 20, 20])
    codes[[45, 61]] = np.nan
    result = clean(codes, channels=["status"])
    assert flagged(result) == [45, 61]
    assert np.array_equal(result.data[[30, 45, 61]], [404, 200, np.nan], equal_nan=True)


def test_a_quaternion_keeps_its_length():
    true = turning(200)
    true[[60, 121], :] *= -1
    values = np.c_[steady(200, 20, 1), true]
    values[120, 1:], values[150, 2] = np.nan, -0.9
    result = clean(values)
    assert result.metrics["assumed"] == ["level"] + ["vector"] * 4
    assert np.argwhere(result.flags)[:, 0].tolist() == [120] * 4 + [150]
    np.testing.assert_allclose(abs((result.data[:, 1:] * true).sum(1)), 1, atol=1e-6)


@pytest.mark.parametrize("every", [2, 10, 20])
def test_a_slow_column_is_judged_on_its_own_rows_and_stays_sparse(every):
    volts = np.full(1200, np.nan)
    volts[::every], volts[600] = steady(1200 // every, 12.4, 0.02), 55
    result = clean(volts)
    assert np.array_equal(np.isnan(result.data), np.isnan(volts))
    assert abs(result.data[600] - 12.4) < 0.1
    assert runs(result) == [(600, "spike", "spike", 1)]
    assert result.metrics["assumed"] == ["slow level"]


def test_a_wild_last_value_could_be_a_step_and_is_only_suspect():
    result = clean(np.r_[steady(100, 12, 0.2), 3000])
    assert (result.flags[-1], result.data[-1]) == (SUSPECT, 3000)


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_replace_chooses_what_stands_for_damage(dtype):
    values = steady(200, 500, 2).astype(dtype)
    values[100:102] = [900, 950]
    results = {how: CleanSamples(replace=how)(values) for how in ("estimate", "missing", "none")}
    assert [result.flags[100] for result in results.values()] == [SPIKE | REPAIRED, SPIKE | MISSING, SPIKE]
    assert np.array_equal(results["none"].data, values)
    assert np.array_equal(results["missing"].data, np.where(values > 800, np.nan, values), equal_nan=True)
    for how in ("estimate", "missing"):
        told, after = results[how].events[0].values, results[how].data[100:102].tolist()
        assert told["all_before"] == [900, 950]
        assert told["all_after"] == (after if how == "estimate" else [None, None])
        assert told["filled"] == (how == "estimate")


def test_the_events_cover_every_flag_once():
    values = np.sin(ROWS / 40) + steady(3000, 20, 0.05)
    values[300], values[500:600], values[900:1100], values[1500:1540], values[2990:] = (
        30,
        np.nan,
        20,
        0,
        -9999,
    )
    result, covered, starts = clean(values), np.zeros(3000, int), []
    for row, type, _, rows in runs(result):
        if rows is None:
            starts.append(row)
        else:
            start = starts.pop() if type == "ended" else row
            covered[start : start + rows] += 1
    assert np.array_equal(covered, result.flags > 0)
    assert list(result.metrics["reasons"]) == ["stuck", "dropout", "spike", "fill value", "gap"]


def test_settings_hold_for_their_channel_alone():
    values = np.tile(steady(300, 7, 0.1)[:, None], 2)
    values[50], values[100:103], values[150], values[200:240] = (
        7.25,
        np.nan,
        8.5,
        steady(40, 7.6, 0.01)[:, None],
    )
    settings = {"b": {"missing": 7.25, "max_gap": 2, "sensitivity": 0.1, "suspect_range": [None, 7.5]}}
    flags = CleanSamples(channels=settings)(values, channels=["a", "b"]).flags
    assert flags[[50, 101, 150, 220]].T.tolist() == [
        [0, MISSING | REPAIRED, SPIKE | REPAIRED, 0],
        [MISSING | REPAIRED, MISSING, SUSPECT, SUSPECT],
    ]


def test_the_users_word_decides_the_kind():
    values = steady(100, 5, 0.05)
    values[50] = 9
    for kind, stays in [("level", False), ("amount", True), ("code", True)]:
        result = CleanSamples(channels={0: {"kind": kind}})(values)
        assert (result.data[50] == 9, result.metrics["assumed"]) == (stays, [kind])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"tmep": {}}, "settings for 'tmep'.*temp"),
        ({"temp": {"rnage": [0, 1]}}, "unknown setting 'rnage'.*range"),
        ({"temp": {"range": [3, 1]}}, "'temp': range must give the lower number first"),
        ({"temp": {"range": 3}}, "two numbers"),
        ({"temp": {"kind": "rain"}}, "'temp' cannot have the kind 'rain'.*amount"),
        ({"temp": {"kind": "code", "period": 3}}, "only an angle"),
        ({"temp": "angle"}, "must have settings"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        CleanSamples(channels=settings)(np.zeros(5), channels=["temp"])


def test_any_cutting_gives_the_same_faults_kinds_and_events():
    values = np.c_[
        turning(2500), steady(2500, 350, 6) % 360, np.sin(ROWS[:2500] / 40) + steady(2500, 9, 0.02)
    ]
    values[np.random.default_rng(0).random(values.shape) < 0.02] = np.nan
    values[400:500, 5], values[1500:1600, 5], values[2040:2060, 5], values[::97, 4] = (
        9,
        30 + values[:100, 5],
        0,
        999,
    )
    node = CleanSamples(channels={"4": {"max_rate": 15, "flat_rows": [3, 5]}})
    whole, stream = node(values), node.stream()
    cuts = np.sort(np.random.default_rng(1).integers(0, 2500, 600))
    parts = [*map(stream.push, np.split(values, cuts)), stream.close()]
    assert np.array_equal(np.concatenate([part.data for part in parts]), whole.data, equal_nan=True)
    assert np.array_equal(np.concatenate([part.flags for part in parts]), whole.flags)
    assert [event for part in parts for event in part.events] == whole.events


def test_marking_what_was_not_judged_changes_nothing_else():
    values = np.c_[np.random.default_rng(0).standard_t(2, 3000).round(1), ROWS // 50 % 2]
    plain, marked = clean(values), CleanSamples(mark_unjudged=True)(values)
    assert np.array_equal(plain.data, marked.data)
    assert np.array_equal(plain.flags[:, 0], marked.flags[:, 0])
    assert (marked.flags[50:, 1] == 32).all()


def test_it_conforms_with_limits_and_little_look_ahead():
    settings = {"0": {"range": [20, 220], "max_rate": 5, "flat_rows": [2, 4], "flat_tolerance": 1}}
    check_node(CleanSamples(look_ahead=3, channels=settings), dtypes=["int16"])
