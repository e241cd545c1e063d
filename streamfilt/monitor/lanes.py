"""A lane is what is drawn and counted as one: a channel, a band of a picture, or a channel of a series."""

from streamfilt.stream import StreamInfo


def lane_name(info: StreamInfo, series: str | None, column: int) -> str:
    if info.kind == "lines":
        return f"band {column}" if info.bands > 1 else "image"
    if series is None:
        return info.channel(column)
    return f"{series} {info.channel(column)}" if info.width > 1 else series
