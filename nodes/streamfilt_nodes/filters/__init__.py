"""Nodes that change values: repairs of flagged values, and smoothing of all."""
