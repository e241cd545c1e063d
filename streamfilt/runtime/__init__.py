"""Runs a plan: a worker is one process with one asyncio loop, and a supervisor watches over several."""
