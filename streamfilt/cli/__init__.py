"""The command line. A command is a module with `configure(parser)`, `execute(arguments)` and maybe `HELP`."""
