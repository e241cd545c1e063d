"""Nodes that damage a stream on purpose, and record where."""
