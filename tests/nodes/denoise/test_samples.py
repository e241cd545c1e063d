"""What `denoise` promises for samples."""

import numpy as np
import pytest
from scipy import io, ndimage, signal

from streamfilt import denoise
from streamfilt.node import DAMAGED, MISSING, REPAIRED, SPIKE
from streamfilt.testing import check_node
from streamfilt_nodes import Denoise

SEEDS = range(20)
ROWS = np.arange(3000)


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def flagged(values, **settings):
    return np.flatnonzero(denoise(values, **settings).flags).tolist()


def shapes(random, length=6000):
    """Steps, a wave with jumps, a chirp and ramps, each with unit spread."""
    time, knots = np.linspace(0, 1, length), np.sort(random.random(20))
    steps = random.normal(size=21)[np.searchsorted(knots, time)]
    ramps = np.interp(time, knots, random.normal(size=20))
    return [x / x.std() for x in (steps, np.sin(9 * time) + steps / 4, np.sin(150 * time**3), ramps)]


def heartbeats(random, length=6000):
    phase = np.arange(length) % 131.3
    waves = [(-0.15, 36, 1.5), (1, 41, 2), (-0.3, 46, 1.7), (0.25, 85, 9)]
    beats = sum(height * np.exp(-0.5 * ((phase - at) / width) ** 2) for height, at, width in waves)
    return beats + random.normal(0, 0.005, length)


def clean_channels(random):
    noisy = [x + random.normal(0, 0.05, len(x)) for x in shapes(random)]
    gusts = np.exp(5 * ndimage.gaussian_filter1d(random.normal(size=6000), 30))
    turbulence = signal.lfilter([1], [1, -0.97], gusts * random.normal(size=6000))
    held = np.repeat(np.round(noisy[3][::5] * 20), 5)
    return [*noisy, np.round(noisy[3] * 4) + 100, turbulence, held, heartbeats(random)]


def spike_score(clean, random):
    """F1 on spikes of 1 to 3 samples, 8 to 40 times the local change."""
    change = np.diff(clean, prepend=clean[0])
    local = np.sqrt(np.maximum(ndimage.uniform_filter1d(change**2, 51), np.min(change[change != 0] ** 2)))
    spikes = np.zeros(len(clean))
    for row in np.flatnonzero(random.random(len(clean)) < 0.005):
        height = random.choice([-1, 1]) * random.uniform(8, 40) * local[row]
        spikes[row : row + random.choice([1, 1, 1, 2, 3])] = height
    found, truth = denoise(clean + spikes).flags & DAMAGED > 0, spikes != 0
    return 2 * np.sum(found & truth) / (found.sum() + truth.sum())


def test_clean_channels_are_left_alone():
    changed = [np.mean(denoise(x).data != x) for x in clean_channels(np.random.default_rng(0))]
    assert np.mean(changed) <= 0.0002


def test_spikes_are_found_on_every_sort_of_channel():
    random = np.random.default_rng(0)
    assert np.mean([spike_score(x, random) for x in clean_channels(random)]) >= 0.975


def test_smoothing_beats_the_best_tuned_classic_filter():
    random, ratios = np.random.default_rng(0), []
    for clean in shapes(random):
        for sigma in (0.05, 0.2):
            x = clean + random.normal(0, sigma, len(clean))
            results = [denoise(x, smooth=True).data]
            for size in (5, 9, 15, 25, 41, 65, 101):
                results += [ndimage.uniform_filter1d(x, size), ndimage.median_filter(x, size)]
                results.append(signal.savgol_filter(x, size, 2))
            ours, *peers = (np.sqrt(np.mean((y - clean) ** 2)) for y in results)
            ratios.append(ours / min(peers))
    assert np.exp(np.mean(np.log(ratios))) <= 0.7


@pytest.mark.parametrize("dtype", ["int16", "float32", "float64"])
@pytest.mark.parametrize("max_delay", [None, 1])
def test_flicker_stays_and_a_spike_goes_in_seven_values(dtype, max_delay):
    assert flagged(np.array([7, 7, 7, 8, 7, 7, 7], dtype), max_delay=max_delay) == []
    result = denoise(np.array([7, 7, 7, 900, 7, 7, 7], dtype), max_delay=max_delay)
    assert result.data.dtype == dtype
    assert result.data.tolist() == [7] * 7
    assert result.flags.tolist() == [0, 0, 0, SPIKE | REPAIRED, 0, 0, 0]


@pytest.mark.parametrize("max_delay", [None, 1, 2, 4])
def test_a_step_is_real(max_delay):
    for seed in SEEDS:
        assert flagged(np.repeat([50, 5], 30) + 0.3 * noise(60, seed), max_delay=max_delay) == []


def test_only_a_wild_first_or_last_sample_is_flagged():
    for seed in SEEDS:
        values = np.r_[3000, 12 + 0.2 * noise(40, seed)]
        assert flagged(values) == [0]
        assert flagged(values[::-1]) == [40]
        assert denoise(values).data[0] == values[1]


@pytest.mark.parametrize("width", [1, 1.5, 2, 4])
@pytest.mark.parametrize("sigma", [0, 0.01, 0.3])
def test_a_smooth_peak_stays_a_spike_goes_and_a_second_pass_changes_nothing(width, sigma):
    for seed in SEEDS:
        values = (
            5 + 20 * np.exp(-0.5 * ((ROWS[:120] - 40 - seed / 20) / width) ** 2) + sigma * noise(120, seed)
        )
        values[90] += 15
        once = denoise(values)
        assert np.flatnonzero(once.flags).tolist() == np.flatnonzero(once.data != values).tolist() == [90]
        assert flagged(once.data) == []


@pytest.mark.parametrize("max_delay", [None, 1])
def test_a_dead_sensor_stays_missing(max_delay):
    result = denoise(np.r_[15 + noise(20), np.full(200, np.nan)], max_delay=max_delay)
    assert (result.flags[20:] == MISSING).all()
    assert np.isnan(result.data[20:]).all()


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("hole", [np.nan, np.inf, -9999, 1e10])
def test_one_bad_value_among_ones_becomes_one(hole, smooth):
    values = np.ones(50)
    values[20] = hole
    assert denoise(values, smooth=smooth).data.tolist() == [1] * 50


def test_a_huge_value_leaves_no_trace():
    values = noise(1000)
    values[120::50] += 15
    expected = flagged(values)
    values[100] = 1e10
    assert flagged(values) == [100, *expected] == [100, *range(120, 1000, 50)]


def test_scale_and_offset_change_no_flag():
    values = np.sin(ROWS / 50) + 0.05 * np.random.default_rng(0).standard_t(2, len(ROWS))
    assert flagged(values) == flagged(values * 1e-9) == flagged(values + 1e6) != []


def test_each_channel_is_judged_on_its_own_scale():
    values = np.random.default_rng(0).standard_t(2, (1000, 3)) * [1e-6, 1, 1e6]
    together = denoise(values, "samples")
    for column in range(3):
        assert np.array_equal(together.data[:, column], denoise(values[:, column]).data)


def exact_columns():
    random = np.random.default_rng(0)

    def held(choices, longest):
        return np.repeat(random.choice(choices, 3000), random.integers(1, longest, 3000))[:3000]

    blips = random.random(3000) < 0.01
    return {
        "counter": ROWS + 9000,
        "wrapping counter": (ROWS + 255) % 256,
        "counter that ends on its wrap": (ROWS - 2999) % 16384,
        "counter of two bits": ROWS % 4,
        "counter that falls": (50 - ROWS) % 65536,
        "uneven counter": np.cumsum(random.poisson(3, 3000)) % 1000,
        "clock with jitter": 1.6e9 + ROWS * 0.1 + random.uniform(0, 0.09, 3000) * blips,
        "on and off": held([0, 1], 30),
        "rarely on": blips * 100,
        "rarely off": ~blips * 3.3,
        "chatter": random.integers(0, 2, 3000),
        "status bits": 0x43 | blips << random.integers(2, 15, 3000) | held([0, 0x80], 50),
        "status codes": held([0, 3, 17, 200, 4096, 0x8001], 40),
        "rain": np.round(random.exponential(1, 3000) * (random.random(3000) < 0.03), 1),
    }


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("name", exact_columns())
def test_counters_switches_and_status_words_pass_untouched(name, smooth):
    values = exact_columns()[name].astype(float)
    result = denoise(values, smooth=smooth)
    assert not result.flags.any()
    assert np.array_equal(result.data, values)


def test_fill_values_and_drops_to_zero_are_missing_and_reported():
    clean = 20 + 0.1 * noise(400)
    values = clean.copy()
    values[50:53], values[100:110], values[200:300], values[350] = -9999, 0, -9999, 25
    result = denoise(values)
    assert (result.flags[50:53] == MISSING | REPAIRED).all()
    assert (result.flags[np.r_[100:110, 200:300]] == MISSING).all()
    assert abs(result.data - clean)[np.r_[:100, 110:200, 300:400]].max() < 0.6
    events = [event for event in result.events if event.type not in ("metrics", "ended")]
    assert [(event.row, event.type, event.values["reason"], event.values["filled"]) for event in events] == [
        (50, "missing", "fill value", True),
        (100, "missing", "dropout", False),
        (200, "missing", "fill value", False),
        (350, "spike", "spike", True),
    ]
    assert {"channel": "0", "rows": 1, "value": 25}.items() <= events[-1].values.items()


def test_sensitivity_moves_the_balance():
    values = np.random.default_rng(0).standard_t(3, 5000)
    counts = [len(flagged(values, sensitivity=sensitivity)) for sensitivity in (0.1, 0.5, 1, 2, 10)]
    assert counts == sorted(set(counts))


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("max_delay", [None, 1, 2, 3, 7, 31, 64, 1000])
def test_rows_leave_within_the_delay_and_a_spike_still_goes(max_delay, smooth):
    values = noise(300)
    values[100] = 50
    part = Denoise(smooth=smooth, max_delay=max_delay).stream().push(values)
    assert len(values) - len(part.data) <= min(max_delay or 1000, 128 if smooth else 32)
    assert np.flatnonzero(part.flags).tolist() == [100]


@pytest.mark.parametrize("settings", [{"max_delay": 1}, {"smooth": True, "max_delay": 12}])
def test_it_conforms(settings):
    check_node(Denoise(**settings), kinds=["samples"], dtypes=["float64"])


def test_all_eight_spikes_of_the_velocimeter_go(data):
    table = np.loadtxt(data / "series" / "adv_vectrino_VelRange04.dat")
    result = denoise(table, "samples")
    wild = abs(table[:, 2] - np.median(table[:, 2])) > 1
    assert wild.sum() == 8
    assert (result.flags[wild, 2] == SPIKE | REPAIRED).all()
    assert np.ptp(result.data[:, 2]) < 0.5
    assert not result.flags[:, :2].any()


def test_real_heartbeats_survive(data):
    leads = io.loadmat(data / "series" / "ecg_a103l.mat")["val"][:, :40000].T
    assert not denoise(leads, "samples").flags.any()
