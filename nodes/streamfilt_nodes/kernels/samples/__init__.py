"""Kernels that follow channels along time."""
