"""Tables through the real command line."""

import json

import msgpack
import pytest

from commands import read_line, started, streamfilt
from tabular import calm


def test_real_table_keeps_its_text_from_a_file_and_from_a_slow_pipe(data, tmp_path):
    source, text = (
        tmp_path / "in.csv",
        (data / "series/nab_ec2_request_latency_system_failure.csv").read_bytes(),
    )
    source.write_bytes(text.replace(b":00,44.", b":00,944.", 1))
    streamfilt("denoise", source, "-o", tmp_path / "out.csv")
    typed, cleaned = (path.read_bytes().splitlines(keepends=True) for path in (source, tmp_path / "out.csv"))
    assert [line.split(b",")[0] for line in cleaned] == [line.split(b",")[0] for line in typed]
    assert cleaned != typed

    with started("denoise", "-", "-o", "-") as process:
        process.stdin.write(b"".join(typed[:40]))
        for number in range(200):
            assert read_line(process.stdout) == cleaned[number]
            process.stdin.write(typed[40 + number])
        rest, _ = process.communicate(b"".join(typed[240:]))
    assert rest == b"".join(cleaned[200:])


def test_a_spreadsheet_export_comes_back_with_only_its_damage_changed(tmp_path):
    cells = [f"{value:.2f}".replace(".", ",") for value in calm(120, spike=60)]
    cells[30] = "Fehler"
    lines = [
        "Pegel Süd",
        "Zeit;Höhe;Ort",
        *(f"31.01.2024 {k // 60}:{k % 60:02};{c};=A1" for k, c in enumerate(cells)),
    ]
    lines.insert(100, "31.01.2024 1:3")
    source, out, flags = (tmp_path / name for name in ("in.csv", "out.csv", "flags.csv"))
    source.write_bytes("\r\n".join(lines).encode("utf-16"))
    done = streamfilt("denoise", source, "-o", out, "--flags", flags, "--qartod", "--missing", "Fehler,-1")

    cleaned, coded = (path.read_bytes().decode("utf-16").split("\r\n") for path in (out, flags))
    changed = {
        k: new.split(";")[1] for k, (old, new) in enumerate(zip(lines, cleaned, strict=True)) if new != old
    }
    assert list(changed) == [32, 62]
    assert all(cell[:4] in ("19,9", "20,0", "20,1") and len(cell) == 5 for cell in changed.values())
    assert [coded[k] for k in (1, 2, 32, 62)] == [
        "Zeit;Höhe;Ort",
        "31.01.2024 0:00;1;'=A1",
        "31.01.2024 0:30;9;'=A1",
        "31.01.2024 1:00;4;'=A1",
    ]
    assert "line 101" in done.stderr


def test_json_lines_on_standard_input_become_messagepack():
    lines = [json.dumps({"time": k, "v": value}) for k, value in enumerate(calm(120, spike=60))]
    text = "\n".join([*lines[:9], "{oops", *lines[9:]])
    done = streamfilt("denoise", "-", "-o", "-", "--out-format", "msgpack", input=text.encode())
    unpacker = msgpack.Unpacker()
    unpacker.feed(done.stdout)
    assert [(row["time"], round(row["v"])) for row in unpacker] == [(k, 20) for k in range(120)]
    assert "line 10" in done.stderr


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        (b"a,level\n5,1\n4,1\n", ["--columns", "levle"], "did you mean 'level'"),
        (b"Just\nwords\n", [], "no rows"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(tmp_path, content, words, message):
    (tmp_path / "in.csv").write_bytes(content)
    done = streamfilt("denoise", "in.csv", "-o", "out.csv", *words, status=2, cwd=tmp_path)
    assert message in done.stderr.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_qartod_without_a_flags_file_is_refused():
    assert "needs --flags" in streamfilt("denoise", "-", "-o", "-", "--qartod", status=2).stderr
