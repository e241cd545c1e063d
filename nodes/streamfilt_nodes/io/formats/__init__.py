"""Formats turn bytes into rows and back, and know nothing of transports."""
