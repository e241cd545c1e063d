"""How values are put for a terminal."""

from streamfilt import Event
from streamfilt.cli.findings import describe_line
from streamfilt.cli.text import number


def test_a_mapping_of_metrics_is_put_in_words_and_rounded():
    assert number({"spike": [1200, 3], "a\x1b": {"noise": 0.123456}}) == (
        r"(spike 1,200 3, a\x1b (noise 0.1235))"
    )


def test_the_metrics_of_many_series_are_cut_short():
    assert number({f"s{k}": k for k in range(1000)}).endswith("s6 6, s7 7, …)")


def test_a_run_of_one_column_is_no_range():
    assert describe_line(Event(4, "line", {"columns": [[0, 2], [7, 8]]})) == "row 4, columns 0–1, 7"
