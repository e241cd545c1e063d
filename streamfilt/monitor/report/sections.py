"""What a report shows of one branch: before, flags and after, the counts, and the largest repairs."""

import math

import numpy as np

from streamfilt.monitor.report.close_ups import CloseUp
from streamfilt.monitor.report.figures import Envelope, levels, panels, plot
from streamfilt.monitor.report.markup import readouts, section, table, tag, text
from streamfilt.monitor.report.overview import MAX_CHANNELS
from streamfilt.monitor.report.survey import Digest
from streamfilt.runtime.worker.samplers import pixel_stride

_COUNTS = {
    "spike": "Spikes",
    "line": "In lines",
    "missing": "Missing",
    "repaired": "Repaired",
    "left": "Left damaged",
    "changed": "Changed",
}
_LEGENDS = {
    "samples": {"received": "before", "cleaned": "after", "spike": "spike", "missing": "missing"},
    "lines": {"spike": "spike", "line": "damaged line", "missing": "missing"},
}
_SIDES = ("before", "flags", "after")
_LISTED_CHANNELS = 200
_CLOSE_UPS = 12
_WIDE = 2  # pictures wider than this, for their height, go one below another
_CLIPPED = 0.002  # the share of a picture that is pure black, and pure white


def branch_sections(digest: Digest) -> list[str]:
    totals = {title: int(digest.counts[key].sum()) for key, title in _titles(digest).items()}
    legend = "".join(text("span", word, f"key {style}") for style, word in _LEGENDS[digest.info.kind].items())
    is_picture = digest.info.kind == "lines"
    sections = [
        readouts({"Rows": digest.rows} | totals),
        section("Before, flags and after", _picture(digest) if is_picture else _lanes(digest), legend),
        section("Counts", _counts(digest), "of values, over every row"),
    ]
    if digest.close_ups:
        figures = [(_patch if is_picture else _stretch)(digest, one) for one in _largest(digest)]
        remark = "before, flags and after" if is_picture else "for the range of their channel"
        sections.append(section("Largest repairs", tag("div", *figures, style="close-ups"), remark))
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
    stride = pixel_stride(digest.info)
    notes = {
        f"Of each {digest.step:,} rows, the one with most line damage is shown.": digest.step > 1,
        f"One column in {stride} is shown.": stride > 1,
        "Damage that was left unrepaired is darker.": bool(digest.counts["left"].any()),
    }
    aspect = digest.info.width / digest.info.bands / digest.rows
    pictures = panels(before, flags, after, levels(after, _CLIPPED), aspect)
    figures = (tag("figure", text("figcaption", name, "label"), image) for name, image in pictures.items())
    return tag("div", *figures, style="stack" if aspect > _WIDE else "panels") + _note(digest, notes)


def _lanes(digest: Digest) -> str:
    lanes = [_lane(digest, column) for column in range(min(digest.info.width, MAX_CHANNELS))]
    notes = {
        f"Each point is the lowest and highest of {digest.step:,} rows.": digest.step > 1,
        "Values far off the scale are drawn at its edge.": True,
        f"The first {MAX_CHANNELS} channels are drawn.": digest.info.width > MAX_CHANNELS,
        "The series are interleaved, so they are drawn as one.": digest.info.interleaved,
    }
    return "".join(lanes) + _note(digest, notes)


def _lane(digest: Digest, column: int) -> str:
    used = math.ceil(digest.stop / digest.step)
    own = {key: values[:used, column] for key, values in digest.buckets.items()}
    before, after = (Envelope(own[f"{side}_low"], own[f"{side}_high"]) for side in ("before", "after"))
    unit = digest.info.units[column] if digest.info.units else ""
    figure = plot(before, after, own["flags"], (0, digest.stop - 1), reach=1)
    return tag("figure", _caption(digest.info.channel(column), unit), figure, style="lane")


def _note(digest: Digest, notes: dict[str, bool]) -> str:
    """`notes` says of each sentence whether it applies."""
    sides = f"Both before and after are the output of {digest.cleaned}"
    if digest.received:
        sides = f"Before is the output of {digest.received}, and after that of {digest.cleaned}"
    sentences = [f"{sides}: {digest.info}.", *(note for note, applies in notes.items() if applies)]
    return text("p", " ".join(sentences), "note")


def _counts(digest: Digest) -> str:
    info, counts, titles = digest.info, digest.counts, _titles(digest)
    entries = len(counts["left"])
    worst = np.argsort(-counts["repaired"] - counts["left"], kind="stable")[:_LISTED_CHANNELS]
    values = digest.rows * info.width // entries
    rows: list[tuple[str | int, ...]] = [
        (
            info.channel(k) if info.kind == "samples" else f"band {k}" if entries > 1 else "image",
            *(int(counts[key][k]) for key in titles),
            f"{counts['repaired'][k] / values:.3%}",
        )
        for k in sorted(worst)
    ]
    html = table(["Channel", *titles.values(), "Share repaired"], rows)
    if more := entries - len(rows):
        html += text("p", f"And {more:,} channels with less damage.", "note")
    return html


def _largest(digest: Digest) -> list[CloseUp]:
    """Channels have their own units, so a change is set against the range of the cleaned values."""

    def relative_size(one: CloseUp) -> float:
        values = one["after"]
        if one["column"] < MAX_CHANNELS:
            values = np.stack([digest.buckets[key][:, one["column"]] for key in ("after_low", "after_high")])
        low, high = levels(values)
        return float(one["size"] / (high - low))

    if digest.info.kind == "lines":
        return digest.close_ups[:_CLOSE_UPS]
    return sorted(digest.close_ups, key=relative_size, reverse=True)[:_CLOSE_UPS]


def _patch(digest: Digest, one: CloseUp) -> str:
    size, bands = len(one["flags"]), digest.info.bands
    before, flags, after = (one[side].reshape(size, size, bands) for side in _SIDES)
    pixel, band = divmod(one["column"], bands)
    old, new = (values[size // 2, size // 2, band] for values in (before, after))
    pictures = panels(before, flags, after, levels(np.append(after, old)))
    caption = _caption(f"row {one['row']:,}", f"column {pixel:,}: {old:.6g} → {new:.6g}")
    return tag("figure", caption, tag("div", *pictures.values(), style="panels"))


def _stretch(digest: Digest, one: CloseUp) -> str:
    row, reach = one["row"], len(one["flags"]) // 2
    first, stop = max(0, row - reach), min(digest.stop, row + reach + 1)
    before, flags, after = (one[side][first - row + reach : stop - row + reach, 0] for side in _SIDES)
    old, new = before[row - first], after[row - first]
    figure = plot(Envelope(before, before), Envelope(after, after), flags, (first, stop - 1), reach=20)
    caption = _caption(digest.info.channel(one["column"]), f"row {row:,}: {old:.6g} → {new:.6g}")
    return tag("figure", caption, figure)


def _caption(name: str, details: str) -> str:
    return tag("figcaption", text("b", name), " ", text("span", details))
