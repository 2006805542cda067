"""`wearline restore`."""

from pathlib import Path

import click

from wearline_server.cli._options import database_option


@click.command("restore")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@database_option
@click.option("--force", is_flag=True, help="Replace all that the database holds now.")
def command(file: Path, database: str, force: bool) -> None:
    """Fill a server's database, SQLite or PostgreSQL, from a backup."""
    from wearline_server.store.backup import restore

    count = restore(file, database, replace=force)
    click.echo(f"Restored {file}. Nodes: {count}.")
    click.echo("Once the server runs, `wearline resend --all` fetches newer cycles.", err=True)
