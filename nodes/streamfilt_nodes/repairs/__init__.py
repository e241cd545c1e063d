"""Nodes that change flagged values, and no others."""
