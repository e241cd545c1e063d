"""Nodes that take rows out."""
