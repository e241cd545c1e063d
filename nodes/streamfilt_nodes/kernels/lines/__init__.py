"""Kernels for scan lines."""
