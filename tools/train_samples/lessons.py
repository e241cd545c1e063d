"""The channels to learn from, and the labelled jumps that the judge meets in them."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from streamfilt_nodes.kernels.samples.jumps import FEATURES, NOTES
from streamfilt_nodes.repairs.clean_samples import CleanSamples
from train_samples import signals

NOT_LICENSED = ("household-power", "chromatogram")
"""These recordings are only ever scored."""
_LONGEST_SPIKE = 5
_MOST_JUMPS = 60  # from one made-up channel, so that none outweighs the rest
_PASSES = 4  # over each labelled recording, each at another sensitivity
_SENSITIVITY_SPREAD = 1.0  # of its logarithm


@dataclass
class Lesson:
    source: str
    """The station or the signal, which is left out as a whole to validate."""
    values: np.ndarray
    labels: np.ndarray
    """1 for damage, 0 for good, and -1 for unknown."""
    weight: float = 1.0
    look_ahead: int = 32
    most_jumps: int = _MOST_JUMPS


def source_of(path):
    group, _, name = path.stem.partition("--")
    return name.split("_")[0] if path.parent.name == "faults" else group.split("-")[0]


def simulated(random, count):
    for _ in range(count):
        values = signals.channel(random, int(signals.between(random, 30, 6000)))
        damaged = np.zeros(len(values), bool)
        if random.random() < 0.75:
            values, damaged = signals.damage(random, values)
        look_ahead = random.choice([32, 32, 32, 32, 32, 16, 8, 4, 3, 2, 1])
        yield Lesson("simulated", values, damaged.astype(int), 1.0, int(look_ahead))


def _pieces(random, values, count):
    for _ in range(count):
        rows = min(len(values), int(signals.between(random, 200, 5000)))
        start = random.integers(len(values) - rows + 1)
        if np.isfinite(piece := values[start : start + rows]).all():
            yield piece


def _with_damage(random, source, piece):
    values, damaged = signals.damage(random, piece)
    return Lesson(source, values, np.where(damaged, 1, -1), 2.5)


def recorded(random, folder):
    for path in sorted(folder.glob("faults/*.npz")):
        saved, source = np.load(path), source_of(path)
        values, labels = saved["x"], np.where(saved["unsure"], -1, saved["bad"].astype(int))
        for start, stop in np.flatnonzero(np.diff(np.r_[0, saved["bad"], 0])).reshape(-1, 2):
            if stop - start > _LONGEST_SPIKE:
                labels[start:stop] = -1
        # The rivers have a tenth of the estuaries' spikes.
        weight = (6.0 if path.name.startswith("river") else 2.0) / _PASSES
        yield from [Lesson(source, values, labels, weight, most_jumps=10**6)] * _PASSES
        if "turb" not in path.name:
            yield from (_with_damage(random, source, piece) for piece in _pieces(random, values, 12))
    for path in sorted(folder.glob("events/*.npz")):
        if path.name.startswith(NOT_LICENSED):
            continue
        values, source = np.load(path)["x"], source_of(path)
        yield Lesson(source, values, np.zeros(len(values), int), 3.0, most_jumps=1000)
        for piece in _pieces(random, values, 60):
            if source in ("ecg", "emg", "footfalls") and "hz--" not in path.name.replace("360hz", ""):
                piece = signal.resample_poly(piece, 2, random.integers(2, 9), padtype="line")
            yield Lesson(source, piece, np.zeros(len(piece), int), 1.5, most_jumps=15)
            if source not in ("rain", "wind", "sunlight") and random.random() < 0.5:
                yield _with_damage(random, source, piece)


def judge_with(forest, notes):
    """`CleanSamples` with other trees. It leaves the features of each jump in `notes`."""

    class Pupil(CleanSamples):
        def _trees(self):
            return forest, notes

    return Pupil


def jumps_in(lessons, forest, random):
    """The features, label, weight and source of the jumps met, since the memory depends on past verdicts."""
    notes = np.empty((20_000, len(FEATURES) + 1), np.float32)
    pupil, found, length = judge_with(forest, notes.view(NOTES)[:, 0]), [], FEATURES.index("length")
    for lesson in lessons:
        notes[: len(lesson.values), -1] = -1
        # Half the time the judge is too keen, and leaves false repairs in the memory. Trees that never met
        # any would trust past verdicts, and one false repair would lead to the next.
        sensitivity = np.exp(random.normal(0, _SENSITIVITY_SPREAD)).clip(1, 10)
        pupil(look_ahead=lesson.look_ahead, sensitivity=sensitivity, replace="none")(lesson.values)
        met = notes[: len(lesson.values)]
        met = met[met[:, -1] >= 0]
        starts = met[:, -1].astype(int)
        stops = starts + met[:, length].astype(int)
        damaged, unknown = (
            np.diff(np.r_[0, np.cumsum(lesson.labels == k)][[starts, stops]], axis=0)[0] for k in (1, -1)
        )
        # A run that is partly good is no repair to learn, but no good example either.
        is_clear = (unknown == 0) & ((damaged == 0) | (3 * damaged >= 2 * (stops - starts)))
        chosen = np.flatnonzero(is_clear)
        chosen = random.permutation(chosen)[: lesson.most_jumps]
        found.append(
            (
                met[chosen, :-1],
                damaged[chosen] > 0,
                np.full(len(chosen), lesson.weight),
                np.full(len(chosen), lesson.source),
            )
        )
    features, labels, weights, sources = map(np.concatenate, zip(*found, strict=True))
    return np.nan_to_num(features, posinf=1e30, neginf=-1e30).clip(-1e30, 1e30), labels, weights, sources
