"""The `denoise` node, and the graphs that it stands for."""
