"""The forecast, as JSON."""

import msgspec
from fastapi import APIRouter, Response

from wearline_server import store
from wearline_server.api.openapi import answers
from wearline_server.api.parameters import TheChannel, TheDatabase
from wearline_server.forecast import Forecast, forecast

router = APIRouter(tags=["Fleet"])

ANSWERS: list[type[msgspec.Struct]] = [Forecast]


@router.get("/nodes/{node}/channels/{channel}/forecast", responses=answers(Forecast))
def get_forecast(database: TheDatabase, channel: TheChannel) -> Response:
    """When the part will reach its limit if its load goes on as observed: P10, P50 and P90."""
    found = forecast(*store.damage_trend(database, channel), channel.damage_limit)
    return Response(msgspec.json.encode(found), media_type="application/json")
