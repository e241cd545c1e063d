"""The report of a run: a survey that keeps a bounded digest of the stream, and the page made from it."""
