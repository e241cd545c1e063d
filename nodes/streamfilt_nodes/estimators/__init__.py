"""Nodes that estimate the noise in a stream and pass it on unchanged."""
