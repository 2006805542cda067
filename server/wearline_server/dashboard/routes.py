"""The dashboard's addresses, and the pages that stand in when one cannot be shown."""

from collections.abc import Awaitable, Callable, Coroutine
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from wearline.errors import WearlineError
from wearline_server import store
from wearline_server.api.parameters import TheChannel, TheDatabase, TheTimeRange
from wearline_server.dashboard import assets, cycles, facts, notices, outlook
from wearline_server.dashboard.rendering import render
from wearline_server.store.views import State

NODES_A_PAGE = 50


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def explaining(request: Request) -> Response:
            try:
                return await handler(request)
            except (WearlineError, RequestValidationError) as error:
                status, notice = notices.of_error(error)
                return render(request, "problem.html", status, notice=notice)

        return explaining


router = APIRouter(route_class=_PageRoute)


@router.get("/")
def fleet_page(
    request: Request,
    database: TheDatabase,
    q: Annotated[str, Query(max_length=200)] = "",
    state: State | None = None,
    page: Annotated[int, Query(ge=1, le=10**7)] = 1,
) -> Response:
    offset = (page - 1) * NODES_A_PAGE
    listing = store.fleet_page(database, search=q, state=state, offset=offset, limit=NODES_A_PAGE)
    return render(
        request,
        "fleet.html",
        counts=store.fleet_counts(database),
        listing=listing,
        offset=offset,
        search=q,
        state=state,
        page=page,
    )


@router.get("/nodes/{node}")
def node_page(request: Request, database: TheDatabase, node: str) -> Response:
    found = store.node_detail(database, node)
    return render(request, "node.html", node=found, notices=notices.of_node(found))


@router.get("/nodes/{node}/channels/{channel}")
def channel_page(
    request: Request,
    database: TheDatabase,
    channel: TheChannel,
    wanted: TheTimeRange,
    only: Literal["summary"] | None = None,
) -> Response:
    """Most live updates ask for the summary only, which decodes no segment."""
    node = store.node_detail(database, channel.node)
    return render(
        request,
        "channel.html",
        has_charts=True,
        node=node,
        channel=channel,
        summary=outlook.outlook_blocks(database, channel, notices.of_channel(node, channel)),
        cycles=None if only else cycles.cycle_blocks(database, channel, wanted),
        facts=facts.fact_blocks(channel),
    )


@router.get("/nodes/{rest:path}")
def no_such_page() -> Response:
    raise store.NotFoundError("there is no page at this address.")


@router.get("/static/{version}/{name}")
def static_file(request: Request, version: str, name: str) -> Response:
    return assets.serve(request, name, version)
