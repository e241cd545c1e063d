"""Tables through the real command line."""

from commands import read_line, started, streamfilt


def test_real_table_keeps_its_text_from_a_file_and_from_a_slow_pipe(data, tmp_path):
    source = data / "series/nab_ec2_request_latency_system_failure.csv"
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
