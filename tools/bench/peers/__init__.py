"""The peers of the engine. Each module is a program that prints what its `Meter` saw."""
