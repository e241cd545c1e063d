"""Rows in and out. Any format works with any transport."""
