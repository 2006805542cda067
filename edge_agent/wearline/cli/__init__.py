"""The `wearline` command. Each module here without an underscore holds one subcommand."""

from wearline.cli._group import main

__all__ = ["main"]
