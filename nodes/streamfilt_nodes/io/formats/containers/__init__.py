"""Files of named arrays, and workbooks. `base` holds all that they share, and each format adds little."""
