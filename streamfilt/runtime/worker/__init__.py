"""One worker: its hosts, the stages that run them, and the queues between."""
