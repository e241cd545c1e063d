from streamfilt.node import Detector, Flags, Window
from streamfilt_nodes.windows.learned import _LineNetwork


class LearnedDetector(_LineNetwork, Detector):
    """Find streaks, dashes, blocks, dead columns and noisy rows, with a small trained network.

    The network sees how each pixel differs from its neighbours, in the stream's own scale, so any type and
    range will do. It looks 10 rows ahead, about 30 back and 130 pixels to each side, and the bands of a
    colour picture share their evidence. Pixels that were replaced are flagged `LINE`; lone impulses are for
    `impulse_detector`. Those that it is unsure of are marked `SUSPECT`, and so are noisy rows, which
    `learned_filter` mends, and the peaks among dense impulses. It rests while a calm scene shows no hint of
    damage, and is warier after plain damage. It was trained on simulated damage alone.

    Good at damage that has been through JPEG or rescaling, and at sparing stars, print, charts and mosaics.
    It takes a real level line of up to 4 rows for a streak, and misses the inside of a tall, smooth block.

    Each damaged row gives a `line` event, whose `columns` are [start, stop) pairs, and whose `damage` is
    `replaced` or `noisy`. The metric `noise_level` is the σ of the calm rows.
    """

    def detect(self, rows: Window, flags: Flags) -> None:
        self._judge(rows, flags)
