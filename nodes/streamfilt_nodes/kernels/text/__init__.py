"""Kernels that read and write numbers and times as text."""
