"""Score `denoise` on real recordings: faults that their owners marked, and real events that must stay.

Usage: python tools/score_samples.py [options]. The recordings are in $STREAMFILT_DATA/recordings:

    faults/SOURCE--NAME.npz    x; the owner's mask `bad`; `unsure` where the owner gave no verdict
    events/SIGNAL--NAME.npz    x; the rows of real `events`; their `half` width
"""

import argparse
import os
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import streamfilt
from streamfilt_nodes import Hampel, Interpolate

RECORDINGS = (
    Path(os.environ.get("STREAMFILT_DATA", Path(__file__).parents[2] / "shared" / "data")) / "recordings"
)
LONGEST_SPIKE = 5


def runs(mask):
    return np.flatnonzero(np.diff(np.r_[0, mask, 0])).reshape(-1, 2).tolist()


def shows_in_the_values(values, good):
    """Whether a long fault is frozen, or far outside the range of the good values."""
    low, high = np.percentile(good, [0.1, 99.9])
    is_frozen = len(values) > LONGEST_SPIKE and np.mean(np.diff(values) == 0) > 0.9
    return is_frozen or np.mean(abs(values - (low + high) / 2) > high - low) > 0.5


def count_faults(saved, result):
    values, bad = saved["x"], saved["bad"]
    present, marked = np.isfinite(values), bad | saved["unsure"]
    changed, flagged, good = present & (result.data != values), result.flags != 0, present & ~marked
    counts, spikes = Counter(good=good.sum(), flagged=flagged[good].sum()), np.zeros(len(values), bool)
    for start, stop in runs(bad):
        run = np.arange(start, stop)[present[start:stop]]
        if len(run) and stop - start <= LONGEST_SPIKE:
            spikes[start:stop] = True
            counts.update(spikes=1, repaired=int(changed[run].any()))
        elif len(run) and shows_in_the_values(values[run], values[good]):
            counts.update(long=1, long_flagged=int(flagged[run].mean() > 0.5))
    for start, stop in runs(changed):
        counts.update(
            true=int(spikes[start:stop].any()), false=int(not marked[max(start - 1, 0) : stop + 1].any())
        )
    return counts


def count_events(saved, result):
    present, half = np.isfinite(saved["x"]), int(saved["half"])
    changed = present & (result.data != saved["x"])
    altered = sum(changed[max(row - half, 0) : row + half + 1].any() for row in saved["events"])
    return Counter(events=len(saved["events"]), altered=altered, values=present.sum(), changed=changed.sum())


def totals(folder, count, clean):
    groups = defaultdict(Counter)
    for path in sorted(folder.glob("*.npz")):
        saved = dict(np.load(path))
        groups[path.name.split("--")[0]].update(count(saved, clean(path, saved["x"])))
    if not groups:
        raise SystemExit(f"no recordings in {folder}: set STREAMFILT_DATA")
    return groups.items()


def report(folder, clean):
    print("| Source | Spikes repaired | False repairs | F1 | Long faults flagged | Good values flagged |")
    print("|---" * 6 + "|")
    for source, n in totals(folder / "faults", count_faults, clean):
        recall, precision = n["repaired"] / max(n["spikes"], 1), n["true"] / max(n["true"] + n["false"], 1)
        f1 = 2 * recall * precision / max(recall + precision, 1e-9)
        print(
            f"| {source} | {n['repaired']} of {n['spikes']} | {n['false']} | {f1:.2f} "
            f"| {n['long_flagged']} of {n['long']} | {n['flagged'] / n['good']:.2%} |"
        )
    print("\n| Signal | Real events altered | Values altered |\n|---|---|---|")
    for name, n in totals(folder / "events", count_events, clean):
        print(f"| {name} | {n['altered']} of {n['events']} | {n['changed'] / n['values']:.3%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--recipe", type=int, default=2, help="1 scores the first release's nodes.")
    parser.add_argument("--sensitivity", type=float, default=1.0)
    parser.add_argument("--max-delay", type=int)
    parser.add_argument("--hampel", type=float, metavar="SIGMAS", help="Score a Hampel filter of 11 instead.")
    settings = vars(parser.parse_args())
    if threshold := settings.pop("hampel"):
        report(RECORDINGS, lambda path, values: Interpolate()(Hampel(11, threshold)(values)))
    else:
        report(RECORDINGS, lambda path, values: streamfilt.denoise(values, **settings))
