"""What a report shows of one branch: before, flags and after, the counts, episodes and repairs."""

import math

import numpy as np

from streamfilt.monitor.report.close_ups import APART, KEPT, SHOWN, CloseUp
from streamfilt.monitor.report.figures import Envelope, levels, panels, plot
from streamfilt.monitor.report.markup import readouts, section, table, tag, text
from streamfilt.monitor.report.overview import MAX_CHANNELS, pixel_stride
from streamfilt.monitor.report.survey import Digest
from streamfilt.monitor.report.verdict import episode_sections, worst_first
from streamfilt.monitor.report.words import moment, told_apart

_COUNTS = {
    "spike": "Spikes",
    "line": "In lines",
    "missing": "Missing",
    "repaired": "Repaired",
    "left": "Left damaged",
    "suspect": "Suspect",
    "changed": "Changed",
}
_LEGENDS = {
    "samples": {"received": "before", "cleaned": "after", "spike": "spike", "missing": "missing"},
    "lines": {"spike": "spike", "line": "damaged line", "missing": "missing"},
}
_SIDES = ("before", "flags", "after")
_LISTED_CHANNELS = 200
_AXIS_LABELS = 5
_STRAY = 0.01  # the share at each end that a range leaves out, since damage that was left would widen it
_WIDE = 2  # pictures wider than this, for their height, go one below another
_CLIPPED = 0.002  # the share of a picture that is pure black, and pure white


def branch_sections(digest: Digest) -> list[str]:
    totals = {title: int(digest.counts[key].sum()) for key, title in _titles(digest).items()}
    keys = _LEGENDS[digest.info.kind] | {"suspect": "suspect"}
    legend = "".join(text("span", word, f"key {style}") for style, word in keys.items())
    is_picture = digest.info.kind == "lines"
    sections = [
        readouts({"Rows": digest.rows} | totals),
        section("Before, flags and after", _picture(digest) if is_picture else _lanes(digest), legend),
        section("Counts", _counts(digest), "of values, over every row"),
        *episode_sections(digest),
    ]
    if digest.close_ups:
        figures = [(_patch if is_picture else _stretch)(digest, one) for one in _largest(digest)]
        html = tag("div", *figures, style="close-ups") + text("p", _how_picked(digest), "note")
        remark = "before, flags and after" if is_picture else "for the range of their channel"
        sections.append(section("Largest repairs", html, remark))
    return sections


def _titles(digest: Digest) -> dict[str, str]:
    """The counts that mean something for this stream."""
    titles = dict(_COUNTS)
    if not digest.received:
        del titles["changed"]
    if digest.info.kind == "samples" and not digest.counts["line"].any():
        del titles["line"]
    return titles


def _picture(digest: Digest) -> str:
    filled = digest.buckets["rank"] > 0
    before, flags, after = (digest.buckets[side][filled] for side in _SIDES)
    stride, (first, last) = pixel_stride(digest.info), _labels(digest, 2)
    notes = {
        f"From {first} at the top to {last} at the foot.": True,
        f"Of each {digest.step:,} rows, the one with most line damage is shown.": digest.step > 1,
        f"One column in {stride} is shown.": stride > 1,
        "Damage that was left unrepaired is darker.": bool(digest.counts["left"].any()),
    }
    aspect = digest.info.width / digest.info.bands / digest.rows
    pictures = panels(before, flags, after, levels(after, _CLIPPED), aspect)
    figures = (tag("figure", text("figcaption", name, "label"), image) for name, image in pictures.items())
    return tag("div", *figures, style="stack" if aspect > _WIDE else "panels") + _note(digest, notes)


def _lanes(digest: Digest) -> str:
    labels = _labels(digest, _AXIS_LABELS)
    lanes = [_lane(digest, lane, labels) for lane in range(min(len(digest.lanes), MAX_CHANNELS))]
    notes = {
        f"Each point is the lowest and highest of {digest.step:,} rows.": digest.step > 1,
        "Values far off the scale are drawn at its edge.": True,
        f"The first {MAX_CHANNELS} channels are drawn.": len(digest.lanes) > MAX_CHANNELS,
        "Rows are evenly spaced, so a gap in time takes no room.": bool(digest.info.clock),
    }
    return "".join(lanes) + _note(digest, notes)


def _labels(digest: Digest, count: int) -> list[str]:
    """The times of evenly spread rows, or else their numbers."""
    buckets = np.linspace(0, (digest.stop - 1) // digest.step, count).round().astype(int)
    rows = [*(buckets[:-1] * digest.step).tolist(), digest.stop - 1]
    times = [*digest.buckets["time"][buckets[:-1]].tolist(), digest.last_time]
    return [moment(time, digest.info) or f"row {row:,}" for row, time in zip(rows, times, strict=True)]


def _lane(digest: Digest, lane: int, labels: list[str]) -> str:
    used, info = math.ceil(digest.stop / digest.step), digest.info
    own = {key: values[:used, lane] for key, values in digest.buckets.items() if key != "time"}
    before, after = (Envelope(own[f"{side}_low"], own[f"{side}_high"]) for side in ("before", "after"))
    unit = info.units[lane % info.width] if info.units else ""
    figure = plot(before, after, own["flags"], labels, reach=1, is_sparse=info.interleaved)
    return tag("figure", _caption(digest.name(lane), unit), figure, style="lane")


def _note(digest: Digest, notes: dict[str, bool]) -> str:
    """`notes` says of each sentence whether it applies."""
    sides = f"Both before and after are the output of {digest.cleaned}"
    if digest.received:
        sides = f"Before is the output of {digest.received}, and after that of {digest.cleaned}"
    sentences = [f"{sides}: {digest.info}.", *(note for note, applies in notes.items() if applies)]
    return text("p", " ".join(sentences), "note")


def _counts(digest: Digest) -> str:
    counts, titles, entries = digest.counts, _titles(digest), len(digest.lanes)
    rows: list[tuple[str | int, ...]] = [
        (
            digest.name(k),
            *(int(counts[key][k]) for key in titles),
            f"{counts['repaired'][k] / max(1, digest.values(k)):.3%}",
        )
        for k in sorted(worst_first(digest)[:_LISTED_CHANNELS])
    ]
    html = table(["Channel", *titles.values(), "Share repaired"], rows)
    if more := entries - len(rows):
        html += text("p", f"And {more:,} channels with less damage.", "note")
    return html


def _largest(digest: Digest) -> list[CloseUp]:
    """Channels have their own units, so a change is set against the range of the cleaned values."""

    def relative_size(one: CloseUp) -> float:
        values = one["after"]
        if one["lane"] < MAX_CHANNELS:
            values = np.stack([digest.buckets[key][:, one["lane"]] for key in ("after_low", "after_high")])
        low, high = levels(values, _STRAY)
        return float(one["size"] / (high - low))

    if digest.info.kind == "lines":
        return digest.close_ups[:SHOWN]
    return sorted(digest.close_ups, key=relative_size, reverse=True)[:SHOWN]


def _how_picked(digest: Digest) -> str:
    alike = (
        f"Repairs within one stretch of {APART} rows count as one, as do all fills of one value, such as 0."
    )
    if digest.info.kind == "lines":
        return f"Picked by the size of the change, largest first. {alike}"
    crowded = " Of so many channels, each enters only its largest few." * (len(digest.lanes) * SHOWN > KEPT)
    ranking = "Picked by the size of the change over the usual range of the cleaned channel, largest first."
    return f"{ranking} {alike} The fill of an empty cell has no size, and comes last.{crowded}"


def _patch(digest: Digest, one: CloseUp) -> str:
    size, bands = len(one["flags"]), digest.info.bands
    before, flags, after = (one[side].reshape(size, size, bands) for side in _SIDES)
    pixel, band = divmod(one["column"], bands)
    old, new = (values[size // 2, size // 2, band] for values in (before, after))
    pictures = panels(before, flags, after, levels(np.append(after, old)))
    caption = _caption(_place(digest, one), f"column {pixel:,}: {' → '.join(told_apart(old, new))}")
    return tag("figure", caption, tag("div", *pictures.values(), style="panels"))


def _stretch(digest: Digest, one: CloseUp) -> str:
    reach, info = len(one["flags"]) // 2, digest.info
    present = [reach, *np.flatnonzero(~np.isnan(one["after"][:, 0]) | (one["flags"][:, 0] > 0)).tolist()]
    first, last = min(present), max(present)
    before, flags, after = (one[side][first : last + 1, 0] for side in _SIDES)
    rows = [
        f"{k - reach:+} rows" if info.interleaved else f"row {one['row'] + k - reach:,}"
        for k in (first, last)
    ]
    labels = [moment(one["time"][k], info) or row for k, row in zip((first, last), rows, strict=True)]
    figure = plot(Envelope(before, before), Envelope(after, after), flags, labels, reach=20)
    change = " → ".join(told_apart(one["before"][reach, 0], one["after"][reach, 0]))
    return tag("figure", _caption(digest.name(one["lane"]), f"{_place(digest, one)}: {change}"), figure)


def _place(digest: Digest, one: CloseUp) -> str:
    time = moment(one["time"][len(one["time"]) // 2], digest.info)
    return f"{time}, " * bool(time) + f"row {one['row']:,}"


def _caption(name: str, details: str) -> str:
    return tag("figcaption", text("b", name), " ", text("span", details))
