"""What the routes take from a request."""

import math
import re
from datetime import UTC, datetime
from typing import Annotated, NamedTuple

from fastapi import Depends, Path, Query, Request

from wearline.errors import InputError
from wearline_server import store
from wearline_server.store.views import Channel

_TIME_HELP = "Unix seconds, or ISO 8601 such as 2026-03-01T08:00:00Z (UTC if it has no zone)."
_SECONDS = re.compile(r"-?[0-9]{1,13}(\.[0-9]*)?")
# As seconds, these would silently select everything or nothing.
_MILLISECONDS = re.compile(r"[1-3][0-9]{12}(\.[0-9]*)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|20[0-9]{2}[01][0-9][0-3][0-9]")


class TimeRange(NamedTuple):
    since_unix: float
    until_unix: float


async def _database(request: Request) -> store.Database:
    database: store.Database = request.app.state.database
    return database


TheDatabase = Annotated[store.Database, Depends(_database)]
NodeId = Annotated[str, Path(description="The node's id.")]


def _channel(
    database: TheDatabase,
    node: NodeId,
    channel: Annotated[str, Path(description="The channel's name.")],
    life: Annotated[int | None, Query(description="An earlier part's life, from 1.")] = None,
) -> Channel:
    return store.channel_detail(database, node, channel, life)


async def _time_range(
    since: Annotated[str, Query(description=f"The earliest time. {_TIME_HELP}")] = "",
    until: Annotated[str, Query(description="The latest time. A date includes its day.")] = "",
) -> TimeRange:
    wanted = TimeRange(
        _parse_time("since", since, -math.inf), _parse_time("until", until, math.inf)
    )
    if wanted.since_unix > wanted.until_unix:
        raise InputError("since is later than until.")
    return wanted


TheChannel = Annotated[Channel, Depends(_channel)]
TheTimeRange = Annotated[TimeRange, Depends(_time_range)]


def _parse_time(name: str, text: str, default: float) -> float:
    if not (text := text.strip()):
        return default
    if _MILLISECONDS.fullmatch(text):
        raise InputError(f"{name} looks like milliseconds. Give {_TIME_HELP}")
    is_date = bool(_DATE.fullmatch(text))
    if not is_date and _SECONDS.fullmatch(text):
        return float(text)
    try:
        # The plus of a zone arrives as a space when a URL is typed by hand.
        moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d)", r"\1+", text))
    except ValueError:
        raise InputError(f"{name} cannot be {text[:40]!r}. Give {_TIME_HELP}") from None
    is_last_day = name == "until" and is_date
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + is_last_day * (86_400 - 1e-6)
