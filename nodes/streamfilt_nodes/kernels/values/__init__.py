"""Sums, means and random draws, for either kind of stream."""
