"""Transports move bytes to and from a place, and know nothing of formats."""
