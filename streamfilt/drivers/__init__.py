"""Drivers feed one stream through one node, and own all that the node would otherwise have to track."""
