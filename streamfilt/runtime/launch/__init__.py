"""Starts workers, here or on Dask, and keeps them running."""
