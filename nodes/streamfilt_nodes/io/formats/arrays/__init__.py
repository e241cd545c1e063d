"""Formats that hold bare values."""
