from streamfilt_nodes.io.transports.skips import Skips


def test_a_flood_of_faults_gives_a_few_warnings_and_the_total(caplog):
    with Skips("feed") as skips:
        for line in range(1, 2001):
            skips.report(f"line {line}", "not a number")
    assert caplog.messages[0] == "feed, line 1: not a number"
    assert len(caplog.messages) < 10
    assert caplog.messages[-1] == "feed: 2,000 faults in all"


def test_clean_input_gives_no_warning(caplog):
    Skips("feed").close()
    assert not caplog.messages
