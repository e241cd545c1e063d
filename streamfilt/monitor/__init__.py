"""Watching a run: gauges, the live page, Prometheus metrics and the report."""
