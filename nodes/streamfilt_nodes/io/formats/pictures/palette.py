"""A picture with a palette is filtered as its colours, and these are turned back into its indices."""

from collections.abc import Iterable

import numpy as np

from streamfilt.node import REPAIRED, Array, Block


class Palette:
    def __init__(self, table: Array) -> None:
        """`table` has the samples of each entry: one to four, of up to 16 bits."""
        self.samples = table.shape[1]
        self._table = table.astype(np.int64)
        self._keys, self._entries = np.unique(_keys(table), return_index=True)

    def holds(self, pictures: Iterable[tuple[Block, Array]]) -> bool:
        """Whether it has the colour of each block's pixels, but for those that were repaired."""
        for block, pixels in pictures:
            repaired = (block.all_flags() & REPAIRED).reshape(*pixels.shape[:2], -1).any(axis=2)
            if not (np.isin(_keys(pixels[..., : self.samples]), self._keys) | repaired).all():
                return False
        return True

    def indices(self, pixels: Array) -> Array:
        """The first entry with each pixel's colour, or else the nearest. Any further samples follow it."""
        colours = pixels[..., : self.samples]
        keys = _keys(colours)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        entries, new = self._entries[places], self._keys[places] != keys
        different, which = np.unique(colours[new], axis=0, return_inverse=True)
        nearest = [np.square(self._table - colour).sum(axis=1).argmin() for colour in different]
        entries[new] = np.array(nearest, np.intp)[which.ravel()]
        return np.dstack([entries, pixels[..., self.samples :]]).astype(np.uint8)


def _keys(colours: Array) -> Array:
    keys: Array = colours.astype(np.uint64) @ (1 << 16 * np.arange(colours.shape[-1], dtype=np.uint64))
    return keys
