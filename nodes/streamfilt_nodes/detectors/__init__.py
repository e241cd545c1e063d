"""Nodes that flag damage and change no data."""
