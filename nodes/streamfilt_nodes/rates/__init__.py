"""Nodes that make new rows, at another rate."""
