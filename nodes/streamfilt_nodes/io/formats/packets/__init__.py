"""Formats of spacecraft packets."""
