"""From a graph file, or a graph built in Python, to a checked plan."""
