import struct

import numpy as np
import pytest
import soundfile

from file_streams import copy, noise, read
from streamfilt import InputError
from streamfilt_nodes import Convert, Select
from tabular import Chunks, decode


def sound(path, subtype="PCM_16", channels=3, **options):
    soundfile.write(path, noise((101, channels), "f8").clip(-4, 4) / 4.1, 8000, subtype, **options)
    return path


@pytest.mark.parametrize("container", [{}, {"endian": "BIG"}, {"format": "WAVEX"}, {"format": "RF64"}])
@pytest.mark.parametrize(
    ("subtype", "zero", "full_scale"),
    [
        ("PCM_U8", 128, 2**7),
        ("PCM_16", 0, 2**15),
        ("PCM_24", 0, 2**23),
        ("PCM_32", 0, 2**31),
        ("FLOAT", 0, 1),
        ("DOUBLE", 0, 1),
    ],
)
def test_every_coding_keeps_its_values_its_rate_and_itself(
    tmp_path, container, subtype, zero, full_scale, caplog
):
    expected, _ = soundfile.read(sound(tmp_path / "in.wav", subtype, **container))
    info, rows, _ = read(tmp_path / "in.wav")
    assert info.rate == 8000
    assert np.array_equal((rows.data.astype(float) - zero) / full_scale, expected)
    with soundfile.SoundFile(copy(tmp_path / "in.wav", tmp_path / "out.wav")) as written:
        assert (written.samplerate, written.subtype) == (8000, subtype)
        assert np.array_equal(written.read(), expected)
    assert not caplog.text


def test_chosen_channels_keep_their_24_bits(tmp_path):
    expected, _ = soundfile.read(sound(tmp_path / "in.wav", "PCM_24"))
    with soundfile.SoundFile(copy(tmp_path / "in.wav", tmp_path / "out.wav", Select(["2", "0"]))) as written:
        assert written.subtype == "PCM_24"
        assert np.array_equal(written.read(), expected[:, [2, 0]])


@pytest.mark.parametrize("subtype", ["ULAW", "IMA_ADPCM"])
def test_compressed_sound_becomes_16_bit(tmp_path, subtype):
    expected, _ = soundfile.read(sound(tmp_path / "in.wav", subtype, channels=2))
    assert np.array_equal(soundfile.read(copy(tmp_path / "in.wav", tmp_path / "out.wav"))[0], expected)


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_header_written_to_a_pipe_is_read_to_the_end_and_mended(tmp_path, size):
    whole = sound(tmp_path / "whole.wav").read_bytes()
    total = struct.pack("<I", min(size + 36, 0xFFFFFFFF))
    (tmp_path / "in.wav").write_bytes(whole[:4] + total + whole[8:40] + struct.pack("<I", size) + whole[44:])
    assert copy(tmp_path / "in.wav", tmp_path / "out.wav").read_bytes() == whole


def test_metadata_ahead_of_the_samples_is_kept_and_that_after_them_gets_a_warning(tmp_path, caplog):
    whole = sound(tmp_path / "whole.wav").read_bytes()
    body = whole[8:36] + b"note\x03\0\0\0abc\0" + whole[36:]
    (tmp_path / "in.wav").write_bytes(
        b"RIFF" + struct.pack("<I", len(body) + 10) + body + b"id3 \x02\0\0\0xy"
    )
    assert copy(tmp_path / "in.wav", tmp_path / "out.wav").read_bytes()[8:] == body
    assert caplog.messages == [f"{tmp_path / 'in.wav'}: the metadata after its samples ('id3 ') is left out"]


def test_a_converted_stream_gets_a_coding_that_holds_it(tmp_path):
    expected, _ = soundfile.read(sound(tmp_path / "in.wav", "PCM_24"))
    written = copy(tmp_path / "in.wav", tmp_path / "out.wav", Convert(dtype="float32", gain=2**-23))
    assert soundfile.info(written).subtype == "FLOAT"
    assert np.array_equal(soundfile.read(written)[0], expected)


def test_a_rate_is_asked_for_and_a_lost_one_gets_a_warning(tmp_path, caplog):
    np.save(tmp_path / "in.npy", values := noise(50, "u2"))
    with pytest.raises(InputError, match="--rate"):
        copy(tmp_path / "in.npy", tmp_path / "out.wav")
    written, rate = soundfile.read(
        copy(tmp_path / "in.npy", tmp_path / "out.wav", reading={"rate": 250}), dtype="int32"
    )
    assert (rate, written.tolist()) == (250, values.tolist())
    copy(tmp_path / "out.wav", tmp_path / "out.npy")
    assert "cannot keep the input's sample rate" in caplog.text


@pytest.mark.parametrize(("tail", "rows"), [(0, None), (20, 2**30 - 8)])
def test_a_size_near_2_gib_is_true_if_a_chunk_follows_the_samples(tail, rows):
    size, coding = 2**31 - 16, struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 8000, 16000, 2, 16)
    header = (
        struct.pack("<4sI4s", b"RIFF", 36 + size + tail, b"WAVE")
        + coding
        + struct.pack("<4sI", b"data", size)
    )
    assert next(decode(Chunks([header]), "wav")).rows == rows
