"""Medians, and other figures that come of sorting a window."""
