"""One module for each command of the command line; its function `command` is the command."""
