"""A lane is what is drawn and counted as one: a channel, a band of a picture, or a channel of a series."""

from streamfilt.stream import StreamInfo


def lane_name(info: StreamInfo, series: str | None, column: int) -> str:
    if info.kind == "lines":
        return f"band {column}" if info.bands > 1 else "image"
    return lane_title(info, series, info.channel(column))


def lane_title(info: StreamInfo | None, series: str | None, channel: str) -> str:
    """Where each series has just one channel, the series' name is enough."""
    return series if series and info and info.width == 1 else f"{series or ''} {channel}".strip()


def some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
