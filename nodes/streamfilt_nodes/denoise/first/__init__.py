"""Recipe 1. Stored streams go on with it, so it never changes."""
