"""Trains the line network on simulated damage: `python -m tools.train_lines`."""
