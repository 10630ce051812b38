"""The `rail-env` command line. Each command is a function in a module of its name.

A command imports what is heavy inside itself, so that `--help` and `--version` answer at once.
"""

from experiments.cli.app import main

__all__ = ["main"]
