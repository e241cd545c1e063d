"""What the formats of tables and other text share."""
