import numpy as np
import pytest

from pictures import landscape, psnr
from streamfilt import InputError
from streamfilt.testing import check_node
from streamfilt_nodes import BitErrorNoise, FadeNoise, FaultNoise, JpegNoise, RescaleNoise
from streamfilt_nodes.noise.fades import FADES
from streamfilt_nodes.noise.faults import FAULTS

NODES = [FaultNoise(fault=name, p=0.05, height=(2, 9)) for name in FAULTS]
NODES += [FadeNoise(link=name, p=0.03) for name in FADES]


@pytest.mark.parametrize("node", NODES, ids=[*FAULTS, *FADES])
def test_a_fault_changes_just_what_it_records_however_the_rows_are_cut(node):
    clean = landscape()
    whole, stream = node(clean, "lines"), node.stream("lines")
    changed = whole.data != clean
    assert changed.any()
    assert not changed.all()
    assert whole.truth[changed].all()
    assert not whole.flags.any()
    assert np.array_equal(
        np.vstack([stream.push(part).data for part in np.array_split(clean, 19)]), whole.data
    )
    assert not np.array_equal(node.model_copy(update={"seed": 1})(clean, "lines").data, whole.data)


@pytest.mark.parametrize("maker", [*FAULTS.values(), *FADES.values()])
def test_a_fault_fits_any_shape(maker):
    for seed, shape in enumerate([(1, 1), (1, 30), (30, 1), (3, 5)] * 5):
        values = maker(np.random.default_rng(seed), *shape).apply(np.full(shape, 0.5))
        assert values.shape == shape
        assert np.isfinite(values).all()


def test_a_slipped_row_keeps_its_pixels_and_its_bands_together():
    clean = np.dstack([landscape()] * 3)
    data = FaultNoise(fault="lost_sync", p=0.1)(clean, "lines").data
    assert (data != clean).any()
    assert np.array_equal(np.sort(data, axis=1), np.sort(clean, axis=1))
    assert np.array_equal(data[..., 0], data[..., 2])


def test_the_noise_of_fm_rises_with_frequency():
    noise = FadeNoise(p=0.02)(np.full((1000, 256), 0.5), "lines").data - 0.5
    weak = noise[(noise.std(axis=1) > 0.005) & (noise.std(axis=1) < 0.05)]
    power = np.mean(abs(np.fft.rfft(weak)) ** 2, axis=0)
    assert power[40:60].mean() > 3 * power[2:8].mean()


def test_each_bit_flips_at_the_given_rate():
    data = BitErrorNoise(p=0.1, bits=10)(np.zeros((200, 200), np.uint16), "lines").data
    assert [np.mean(data >> bit & 1) for bit in range(11)] == pytest.approx([0.1] * 10 + [0], abs=0.006)


def test_the_top_bit_of_a_signed_value_is_its_sign():
    assert BitErrorNoise(p=1, bits=16)(np.int16([100, -100])).data.tolist() == [~100, ~-100]


def test_a_range_of_no_width_is_refused():
    with pytest.raises(InputError, match="two different ends"):
        FaultNoise(range=(3, 3))(landscape(), "lines")


def test_jpeg_loses_more_at_a_lower_quality():
    scores = [
        psnr(JpegNoise(quality=quality)(landscape(), "lines").data, landscape()) for quality in (20, 90)
    ]
    assert 28 < scores[0] < scores[1] - 3 < 50


def test_rescaling_shares_a_row_with_the_next():
    picture = np.zeros((8, 3))
    picture[2] = 100
    assert RescaleNoise(factor=4)(picture, "lines").data[:, 0].tolist() == [0, 0, 50, 75, 0, 0, 0, 0]


def test_dense_faults_conform():
    check_node(FaultNoise(fault="dashes", p=0.3), dtypes=["int16"])
