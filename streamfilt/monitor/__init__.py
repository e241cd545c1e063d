"""Watching a run: the live page, the report and health metrics."""
