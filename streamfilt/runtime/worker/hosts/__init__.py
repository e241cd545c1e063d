"""A node at work in a worker. Hosts call each other directly, on the loop or on their stage's thread."""
