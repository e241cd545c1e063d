import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

from file_streams import copy, noise, read
from streamfilt import MISSING, InputError
from streamfilt_nodes import Median

SCALE, TIE_POINT, GEO_KEYS, GEO_TEXT, NODATA = 33550, 33922, 34735, 34737, 42113


def geo_tags(east=500_000.0, nodata="-9999"):
    return [
        (SCALE, "d", 3, (30.0, 30.0, 0.0)),
        (TIE_POINT, "d", 6, (0.0, 0.0, 0.0, east, 4e6, 0.0)),
        (GEO_KEYS, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32618)),
        (GEO_TEXT, "s", 0, "WGS 84 / UTM zone 18N|"),
        (NODATA, "s", 0, nodata),
    ]


def tags_of(path, page=0):
    with tifffile.TiffFile(path) as tiff:
        return {tag.code: tag.value for tag in tiff.pages[page].tags}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
def test_every_type_keeps_its_values_and_its_type(tmp_path, dtype, order):
    pixels = noise((13, 21), dtype)
    tifffile.imwrite(tmp_path / "in.tif", pixels, byteorder=order)
    assert np.array_equal(read(tmp_path / "in.tif")[1].data, pixels)
    written = tifffile.imread(copy(tmp_path / "in.tif", tmp_path / "out.tif"))
    assert written.dtype == dtype
    assert np.array_equal(written, pixels)


@pytest.mark.parametrize("planes", ["contig", "separate"])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"bigtiff": True, "rowsperstrip": 7},
        {"compression": "zlib", "predictor": True, "rowsperstrip": 7, "byteorder": ">"},
        {"compression": "lzw", "tile": (16, 32)},
        {"compression": "packbits"},
        {"tile": (16, 16)},
    ],
)
def test_strips_tiles_and_planes_give_the_same_colour_picture(tmp_path, layout, planes):
    pixels = noise((40, 50, 4), "u2")
    stored = pixels if planes == "contig" else np.moveaxis(pixels, 2, 0)
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="rgb", planarconfig=planes, **layout)
    assert np.array_equal(read(tmp_path / "in.tif")[1].data, pixels[..., :3].reshape(40, -1))
    assert np.array_equal(tifffile.imread(copy(tmp_path / "in.tif", tmp_path / "out.tif")), pixels)


def test_many_bands_are_all_data(tmp_path):
    pixels = noise((600, 200, 7), "i2")
    tifffile.imwrite(tmp_path / "in.tif", pixels, photometric="minisblack", planarconfig="contig")
    assert read(tmp_path / "in.tif")[0].bands == 7
    assert np.array_equal(tifffile.imread(copy(tmp_path / "in.tif", tmp_path / "out.tif")), pixels)


@pytest.mark.parametrize(
    ("samples", "options", "photometric"),
    [
        (3, {"photometric": "rgb", "compression": "jpeg"}, "RGB"),
        (3, {"photometric": "ycbcr"}, "YCBCR"),
        (4, {"photometric": "separated"}, "SEPARATED"),
        (1, {"photometric": "miniswhite"}, "MINISWHITE"),
    ],
)
def test_colours_mean_what_they_meant(tmp_path, samples, options, photometric):
    tifffile.imwrite(tmp_path / "in.tif", noise((32, 32, samples), "u1").squeeze(), **options)
    written = copy(tmp_path / "in.tif", tmp_path / "out.tif")
    assert np.array_equal(tifffile.imread(written), tifffile.imread(tmp_path / "in.tif"))
    assert tags_of(written)[262].name == photometric


def test_a_mask_is_left_out_with_a_warning(tmp_path, caplog):
    with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
        writer.write(noise((8, 8), "u1"))
        writer.write(noise((8, 8), "?"), subfiletype=4, photometric="mask")
    assert read(tmp_path / "in.tif")[1].rows == 8
    assert "mask" in caplog.messages[0].removeprefix(str(tmp_path))


@pytest.mark.parametrize("mode", ["P", "PA"])
def test_a_palette_is_filtered_as_its_colours_and_is_kept_with_its_alpha(tmp_path, mode):
    picture = Image.frombytes(mode, (11, 9), (noise((9, 11, len(mode)), "u1") % 16).tobytes())
    picture.putpalette(noise((16, 3), "u1").tobytes())
    picture.save(tmp_path / "in.tif")
    assert read(tmp_path / "in.tif")[1].data.tobytes() == picture.convert("RGB").tobytes()
    written = Image.open(copy(tmp_path / "in.tif", tmp_path / "out.tif"))
    assert (written.mode, written.tobytes()) == (mode, picture.tobytes())
    assert written.getpalette()[:48] == picture.getpalette()


@pytest.mark.parametrize(("bits", "dtype"), [(2, "u1"), (4, "u1"), (12, "u2")])
def test_samples_that_share_bytes_keep_their_depth(tmp_path, bits, dtype):
    pixels = noise((9, 11), dtype) % 2**bits
    tifffile.imwrite(tmp_path / "in.tif", pixels, bitspersample=bits)
    assert tags_of(copy(tmp_path / "in.tif", tmp_path / "out.tif"))[258] == bits
    assert np.array_equal(tifffile.imread(tmp_path / "out.tif"), pixels)


@pytest.mark.parametrize("order", "<>")
def test_profiles_and_notes_are_kept(tmp_path, order):
    notes = [
        (34675, 7, 7, b"profile"),
        (700, 1, 6, b"<xmp/>"),
        (269, "s", 0, "pass 7"),
        (318, 5, 2, (1, 3, 2, 7)),
    ]
    tifffile.imwrite(
        tmp_path / "in.tif", noise((9, 11), "u1"), extratags=notes, software="scanner", byteorder=order
    )
    before, after = tags_of(tmp_path / "in.tif"), tags_of(copy(tmp_path / "in.tif", tmp_path / "out.tif"))
    assert all(after[code] == before[code] for code in (34675, 700, 269, 318, 305))


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}])
def test_pages_are_frames_that_no_window_spans(tmp_path, options):
    frames = noise((5, 12, 17), "u1")
    tifffile.imwrite(tmp_path / "in.tif", frames, **options)
    assert read(tmp_path / "in.tif")[2] == [12, 24, 36, 48, 60]
    expected = np.stack([Median()(frame, "lines").data for frame in frames])
    assert np.array_equal(
        tifffile.imread(copy(tmp_path / "in.tif", tmp_path / "out.tif", Median())), expected
    )
    assert np.array_equal(np.load(copy(tmp_path / "in.tif", tmp_path / "out.npy", Median())), expected)


def test_overviews_are_not_frames_and_pages_of_another_width_are_refused(tmp_path):
    for subfiletype, name in enumerate(["mixed.tif", "pyramid.tif"]):
        with tifffile.TiffWriter(tmp_path / name) as writer:
            writer.write(noise((8, 8), "u1"))
            writer.write(noise((4, 4), "u1"), subfiletype=subfiletype)
    assert read(tmp_path / "pyramid.tif")[1].rows == 8
    with pytest.raises(InputError, match=r"page 2 .* differs from the first"):
        read(tmp_path / "mixed.tif")


def test_a_stack_that_has_lost_its_last_pages_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", noise((6, 8, 8), "u1"))
    with tifffile.TiffFile(tmp_path / "in.tif") as tiff:
        fourth = tiff.pages[3].offset
    (tmp_path / "cut.tif").write_bytes((tmp_path / "in.tif").read_bytes()[:fourth])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "cut.tif")


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("i2", "-9999"), ("f4", "-3.40282346639e+38"), ("f4", "-9999.9")]
)
def test_geographic_tags_are_kept_and_no_data_is_missing(tmp_path, dtype, nodata):
    pixels = np.ones((6, 8), dtype)
    pixels[:, :2] = float(nodata)
    tifffile.imwrite(tmp_path / "in.tif", pixels, extratags=geo_tags(nodata=nodata), resolution=(300, 150))
    before, after = tags_of(tmp_path / "in.tif"), tags_of(copy(tmp_path / "in.tif", tmp_path / "out.tif"))
    flags = tags_of(copy(tmp_path / "in.tif", tmp_path / "flags.tif", content="flags"))
    for code in (SCALE, TIE_POINT, GEO_KEYS, GEO_TEXT, 282, 283):
        assert before[code] == after[code] == flags[code]
    assert np.float32(after[NODATA]) == pixels[0, 0]
    assert NODATA not in flags
    assert np.array_equal(tifffile.imread(tmp_path / "flags.tif"), MISSING * (pixels != 1))


def test_tags_that_the_output_cannot_keep_get_a_warning(tmp_path, caplog):
    tifffile.imwrite(tmp_path / "in.tif", noise((6, 8), "u1"), extratags=geo_tags(nodata="0"))
    copy(tmp_path / "in.tif", tmp_path / "out.npy")
    assert "cannot keep the input's geographic tags and no-data value" in caplog.text


def test_each_file_of_a_folder_keeps_its_own_place(tmp_path):
    (tmp_path / "out").mkdir()
    for number in (1, 2):
        tifffile.imwrite(tmp_path / f"{number}.tif", noise((6, 8), "i2"), extratags=geo_tags(east=number))
    copy(tmp_path / "*.tif", tmp_path / "out")
    assert [tags_of(tmp_path / "out" / f"{number}.tif")[TIE_POINT][3] for number in (1, 2)] == [1, 2]


def test_without_the_extra_lzw_is_read_and_other_codecs_name_it(tmp_path):
    pixels = noise((2, 30, 40), "u2")
    tifffile.imwrite(tmp_path / "lzw.tif", pixels, compression="lzw", predictor=True, byteorder=">")
    tifffile.imwrite(tmp_path / "lerc.tif", pixels[0], compression="lerc")
    script = (
        "import sys; sys.modules['imagecodecs'] = None; from file_streams import copy;"
        f"copy(r'{tmp_path}/lzw.tif', r'{tmp_path}/out.npy');"
        f"copy(r'{tmp_path}/lerc.tif', r'{tmp_path}/2.npy')"
    )
    tests = sys.modules["file_streams"].__file__.rpartition("file_streams")[0]
    done = subprocess.run([sys.executable, "-c", script], cwd=tests, capture_output=True, text=True)
    assert np.array_equal(np.load(tmp_path / "out.npy"), pixels)
    assert "'tiff' extra" in done.stderr
