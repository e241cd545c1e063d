"""Links between workers: ZeroMQ sockets, and what travels over them."""
