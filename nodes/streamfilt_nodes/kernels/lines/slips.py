"""Finds rows that have slipped sideways, by how much better they match the row above once moved back."""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.lines.planes import Facts

FACTS = {
    "usual": 0.0,  # mean difference between a row and the one above
    "rows": 0.0,  # in that mean
    "odd": 0.0,  # rows on end that were too unlike it to become the reference
    "shift": 0.0,  # of the last row, in pixels
    "moved": 0.0,  # rows on end that have been moved
    "accepted": 0.0,  # the shift of a slip that lasted too long, and is now left as it is
}

_LEAST_SHIFT = 3  # pixels; slanting texture gives less
_LEAST_WIDTH = 48  # pixels
_TRUSTED, _PATIENCE = 5, 4  # rows before a reference counts, and odd rows before it is given up
_PACE = 0.25  # at which the usual difference follows
_ODD, _DAMAGED = 1.4, 2.2  # usual differences from which a row is searched, and is no reference
_MATCH = 2.2  # usual differences that a row may keep once it is moved back
_GAIN = 0.7  # the most that it may keep of what it had
_CLIP = 8.0  # usual differences; no one pixel counts for more in the search
_MOST = 256  # values; longer rows are compared at a sample of them
_SAMPLES = 96  # pixels in the search
_VALLEY, _RIVAL = 0.5, 0.25  # of the best shift's gain: the rim of its valley, and a rival beyond that
_HELD = 0.9  # a slip lasts while it leaves at most this share of the difference
_SAME = 1.08  # times the best cost, within which the last row's shift is kept
_DETAIL_PACE, _OLDER_PACE = 0.5, 0.08  # at which the two means of the rises follow
_SURE, _TRIALS = 4.6, 24  # the detail must agree this many times as well as at so many wrong shifts
_LESS_SURE, _PLAIN_GAIN = 2.5, 0.3  # or this many, if all of the row keeps so little of its difference
_UNLIKE, _OLDER_UNLIKE = 0.5, 0.8  # in the old place it agrees by at most this share, with the two means
_ZONES, _BETTER_ZONES, _ZONE_GAIN = 8, 4, 0.45  # a slip shows all along the row, and a slanting line does not


@lean_kernel
def _difference(twice: Array, reference: Array, shift: int, start: int, stop: int) -> float:
    """The mean, if most pixels are known. `twice` is the row two times over, so that a shift is a slice."""
    row, total, count = twice[shift:], 0.0, 0
    step = 1 + (stop - start) // _MOST * 2
    for x in range(start, stop, step):
        difference = abs(row[x] - reference[x])
        if difference < math.inf:
            total, count = total + difference, count + 1
    return total / count if 2 * count * step > stop - start else math.nan


@inlined
def _search(twice: Array, reference: Array, bands: int, limit: float, costs: Array, last: int) -> int:
    """The one shift that matches best, in pixels, or 0 if several do."""
    pixels = len(reference) // bands
    for shift in range(len(reference)):
        costs[shift] = 0
    for k in range(min(_SAMPLES, pixels)):
        x = k * pixels // min(_SAMPLES, pixels) * bands + k % bands
        row, value = twice[x:], reference[x]
        for shift in range(len(reference)):
            costs[shift] += min(limit, abs(row[shift] - value))
    best = 0
    for shift in range(pixels):
        costs[shift] = costs[shift * bands]
        best = shift if costs[shift] < costs[best] else best
    left, right, gain = 1, 1, costs[last] - costs[best]
    rim = costs[best] + _VALLEY * gain
    while right < pixels and costs[(best + right) % pixels] < rim:
        right += 1
    while left < pixels and costs[(best - left) % pixels] < rim:
        left += 1
    for away in range(right, pixels - left + 1):
        if costs[(best + away) % pixels] <= costs[best] + _RIVAL * gain:
            return 0
    found, least = best, math.inf
    for shift in range(best - 2, best + 3):
        cost = 0.0
        for x in range(len(reference)):  # With the root, one slanting edge cannot outvote the fine detail.
            difference = abs(twice[shift % pixels * bands + x] - reference[x])
            cost += math.sqrt(difference if difference < limit else limit)
        cost /= _SAME if last and shift % pixels == last else 1.0
        if cost < least:
            found, least = shift % pixels, cost
    return found if _LEAST_SHIFT <= found <= pixels - _LEAST_SHIFT else 0


@inlined
def _is_garbage(twice: Array, reference: Array, bands: int, usual: float) -> bool:
    """Whether the row is so much rougher than the one above that no shift can make them match."""
    stop = len(reference) - bands
    rough = _difference(twice, twice, bands, 0, stop) - _difference(reference, reference, bands, 0, stop)
    return rough > 2 * _MATCH * usual


@inlined
def _rise(row: Array, x: int, bands: int) -> float:
    """The step over two pixels. The root keeps a few large ones from deciding."""
    step = row[np.uint64(x + 2 * bands)] - row[np.uint64(x)]
    size = np.sqrt(abs(step))
    return float((size if step > 0 else -size) if size < math.inf else np.float32(0))


@lean_kernel
def _agreement(twice: Array, detail: Array, shift: int, bands: int) -> float:
    """How far the row rises and falls where the rows above did."""
    row, total = twice[shift:], 0.0
    for x in range(len(detail) - 2 * bands):
        total += _rise(row, x, bands) * detail[x]
    return total


@inlined
def _is_slip(twice: Array, above: Array, bands: int, shift: int, was: int, usual: float) -> bool:
    reference, width, better, chance = above[0], above.shape[1], 0, 0.0
    for zone in range(_ZONES):
        start, stop = zone * width // _ZONES, (zone + 1) * width // _ZONES
        before = _difference(twice, reference, was, start, stop)
        better += _difference(twice, reference, shift, start, stop) < before - _ZONE_GAIN * usual
    before, after = (
        _difference(twice, reference, was, 0, width),
        _difference(twice, reference, shift, 0, width),
    )
    sure = _LESS_SURE if better == _ZONES and after < _PLAIN_GAIN * before else _SURE
    if better < _BETTER_ZONES or not after < min(_MATCH * usual, _GAIN * before):
        return False
    for trial in range(1, _TRIALS + 1):
        wrong = shift + trial * (width // bands) // (_TRIALS + 1) * bands
        chance += _agreement(twice, above[1], wrong % width, bands) ** 2 / _TRIALS
    if _agreement(twice, above[2], was, bands) > _OLDER_UNLIKE * _agreement(twice, above[2], shift, bands):
        return False  # The last rows had slipped unseen, and this one is back in place.
    agreement = _agreement(twice, above[1], shift, bands)
    return agreement > max(sure * math.sqrt(chance), _agreement(twice, above[1], was, bands) / _UNLIKE)


@lean_kernel
def find_slips(
    values: Array, above: Array, facts: Facts, bands: int, longest: int, work: Array, shifts: Array
) -> None:
    """`shifts` takes the pixels by which each row lies too far right. `work` has room for three rows.

    `above` holds the last row that matched, and the mean rise along the last few, and along many.
    """
    reference, detail, older, width = above[0], above[1], above[2], above.shape[1]
    twice, costs, pixels = work[: 2 * width], work[2 * width :], width // bands
    for y in range(len(values) if pixels >= _LEAST_WIDTH else 0):
        for x in range(width):
            twice[x] = twice[np.uint64(width + x)] = values[y, x]
        last, usual = int(facts["shift"]), facts["usual"]
        shift, cost = 0, _difference(twice, reference, 0, 0, width)
        held = _difference(twice, reference, last * bands, 0, width) if last else cost
        if held < _HELD * cost:
            # If the rows further up match it where it lies, the row that it would follow had slipped unseen.
            moved, unmoved = _agreement(twice, older, last * bands, bands), _agreement(twice, older, 0, bands)
            shift, cost = (last, held) if moved >= unmoved else (shift, cost)
        if (
            cost > _ODD * usual
            and facts["rows"] >= _TRUSTED
            and not _is_garbage(twice, reference, bands, usual)
        ):
            new = _search(twice, reference, bands, _CLIP * usual, costs, last)
            if new and _is_slip(
                twice, above, bands, new * bands, shift * bands, usual * (1 + facts["odd"] / 3)
            ):
                shift, cost = new, 0.0
        facts["moved"] = facts["moved"] + 1 if shift else 0
        has_returned = facts["accepted"] > 0 and abs(shift + facts["accepted"] - pixels) < _LEAST_SHIFT
        if facts["moved"] > longest or has_returned:
            facts["accepted"], facts["moved"], shift, cost = 0 if has_returned else shift, 0, 0, 0.0
        shifts[y] = facts["shift"] = shift

        if facts["rows"] >= _TRUSTED and facts["odd"] < _PATIENCE and not cost <= _DAMAGED * usual:
            facts["odd"] += 1
            continue
        if cost > 0:
            facts["rows"] += 1
            facts["usual"] += max(_PACE, 1 / facts["rows"]) * (cost - usual)
        facts["odd"] = 0
        for x in range(width):
            reference[x] = twice[np.uint64(shift * bands + x)]
        for x in range(width - 2 * bands):
            rise = _rise(reference, x, bands)
            detail[x] += _DETAIL_PACE * (rise - detail[x])
            older[x] += _OLDER_PACE * (rise - older[x])
