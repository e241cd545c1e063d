"""Nodes that measure a stream and pass it on unchanged."""
