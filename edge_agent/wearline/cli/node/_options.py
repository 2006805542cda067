"""What several of a node's commands take."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    default="node.toml",
    show_default=True,
    help="The node's config file. `wearline init` writes one.",
)
