"""`wearline fleet`: the dashboard's actions and lists, straight on the server's database."""

from typing import Any

import click

from wearline.display.terminal import Format, format_option, print_rows
from wearline_server.actions.catalogue import ACTIONS, Action, Field, fields_of, from_text
from wearline_server.cli._options import database_option

_SHORT_COLUMNS = ("node", "site", "name", "damage", "life_left_days", "risk_90d", "outcome")
_limit_option = click.option(
    "--limit",
    type=click.IntRange(1, 10**9),
    default=100,
    show_default=True,
    help="The most to list.",
)


@click.group("fleet")
def command() -> None:
    """Record failures, put things right, and list what the server holds.

    It works on the server's database, while the server runs or not. Nodes learn of a correction
    from the running server, when they next connect.
    """


@command.command("list")
@click.option("--search", default="", help="Part of an id or name, in any case.")
@click.option("--site", default="", help="Only the nodes at this site.")
@click.option("--tag", default="", help="Only the nodes with this tag.")
@click.option("--retired", is_flag=True, help="The retired nodes, in place of those in service.")
@format_option()
@database_option
def list_parts(
    search: str, site: str, tag: str, retired: bool, output_format: Format, database: str
) -> None:
    """List each channel and component with its wear and risk. CSV and JSON have more columns."""
    from wearline_server.api.fleet_table import COLUMNS, fleet_rows
    from wearline_server.risk.assessor import Assessor
    from wearline_server.store import Database
    from wearline_server.store.queries.fleet import Selection

    selection = Selection(search=search, state="retired" if retired else None, site=site, tag=tag)
    with Database(database, create=False) as store:
        found = fleet_rows(Assessor(store), selection)
        rows = [dict(zip(COLUMNS, row, strict=True)) for row in found]
    if output_format == "table":
        rows = [*map(_for_reading, rows)]
    print_rows(rows, output_format)


def _for_reading(row: dict[str, Any]) -> dict[str, object]:
    short = {name: row[name] for name in _SHORT_COLUMNS}
    if row["risk_90d"] is not None:
        short["risk_90d"] = f"{float(format(100 * row['risk_90d'], '.2g')):g}%"
    return short | {"life_left_days": None} if row["outcome"] else short


@command.command("events")
@click.argument("node")
@click.argument("channel")
@format_option()
@database_option
def list_events(node: str, channel: str, output_format: Format, database: str) -> None:
    """List a channel's doubtful and most damaging events, by the numbers that `review` takes."""
    from wearline.display.blocks import Axes
    from wearline.display.captures import event_row
    from wearline_server.store import Database
    from wearline_server.store.queries.channels import channel_detail, channel_events

    with Database(database, create=False) as store:
        events, origin_unix = channel_events(store, channel_detail(store, node, channel))
    axes = Axes(name=channel, unit=None, origin_unix=origin_unix)
    print_rows([event_row(event, axes) for event in events], output_format)


@command.command("alerts")
@click.option("--node", default="", help="Only this node's alerts.")
@click.option("--all", "show_all", is_flag=True, help="The acknowledged and the ended as well.")
@_limit_option
@format_option()
@database_option
def list_alerts(
    node: str, show_all: bool, limit: int, output_format: Format, database: str
) -> None:
    """List the open alerts, newest first."""
    from wearline_server.store import Database
    from wearline_server.store.operator.alerts import alert_page
    from wearline_server.times import iso_time

    with Database(database, create=False) as store:
        alerts = alert_page(store, node=node, open_only=not show_all, limit=limit).alerts
    rows = [
        {
            "id": each.id,
            "raised": iso_time(each.raised_unix),
            "open": not (each.acknowledged_unix or each.ended_unix),
            "text": each.text,
        }
        for each in alerts
    ]
    print_rows(rows, output_format)


@command.command("audit")
@click.option("--node", default="", help="Only the changes to this node.")
@_limit_option
@format_option()
@database_option
def list_changes(node: str, limit: int, output_format: Format, database: str) -> None:
    """List the changes that people have made, newest first."""
    from wearline_server.store import Database
    from wearline_server.store.operator.audit import audit_page
    from wearline_server.times import iso_time

    with Database(database, create=False) as store:
        entries = audit_page(store, node, limit=limit).entries
    rows = [
        {"time": iso_time(each.time_unix), "via": each.via, "text": each.text, "note": each.note}
        for each in entries
    ]
    print_rows(rows, output_format)


def _parameter(field: Field) -> click.Parameter:
    kind = click.Choice(field.choices) if field.choices else None
    if field.required:
        return click.Argument([field.name], type=kind)
    return click.Option([f"--{field.name.replace('_', '-')}"], type=kind, help=field.help)


def _add_command(kind: type[Action]) -> None:
    @database_option
    def run(database: str, yes: bool = False, **given: Any) -> None:
        from wearline_server.actions.effects import perform, what_goes
        from wearline_server.risk.assessor import Assessor
        from wearline_server.store import Database

        action = kind.read(from_text(kind, {k: v for k, v in given.items() if v is not None}))
        with Database(database, create=False) as store:
            if kind.is_final and not yes:
                question = f"{what_goes(store, action)} This cannot be undone. Go on?"
                click.confirm(question, abort=True, err=True)
            click.echo(perform(Assessor(store), action, "command").text)

    parameters = [*map(_parameter, fields_of(kind))]
    if kind.is_final:
        parameters.append(click.Option(["--yes"], is_flag=True, help="Do not ask first."))
    command.command(kind.command, params=parameters, help=kind.explanation())(run)


for _kind in ACTIONS.values():
    _add_command(_kind)
