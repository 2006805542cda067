"""What goes between a node and its server. Values are varied, as msgspec checks the syntax."""

import contextlib
import functools
import itertools

import msgspec
from fastapi.testclient import TestClient

from tests.fuzz.targets.inputs import scratch, target, varied
from tests.fuzz.targets.stored import copy_of_killed_node, killed_node, small_segments
from tests.support import fleet
from tests.support.feeding import Pipeline
from tests.support.segments import STORE
from wearline.errors import FormatError
from wearline.node.agent.orders import Orders
from wearline.node.reader import NodeReader
from wearline.protocol.messages import Answer, Mark, Replacement, Review, decode_message
from wearline.protocol.topics import Topic
from wearline_server.app import create_app
from wearline_server.store import Database
from wearline_server.store.intake.updates import RefusedError

_RUNS = "a" * 16, "b" * 16
_PAGES = [
    "/api/v1/nodes/{}",
    "/api/v1/nodes/{}/channels/board",
    "/api/v1/nodes/{}/channels/board/events",
    "/nodes/{}",
    "/nodes/{}/channels/board/events",
    "/nodes/{}/channels/board",
]
_NODES = (f"node-{number}" for number in itertools.count())


@functools.cache
def _captures():
    with NodeReader(killed_node()[0]) as reader:
        return reader.captures("board")


def _in_full(message):
    """With the fields that are left out while they have their defaults."""
    if isinstance(message, msgspec.Struct):
        return {key: _in_full(value) for key, value in msgspec.structs.asdict(message).items()}
    if isinstance(message, list):
        return [_in_full(each) for each in message]
    return msgspec.to_builtins(message)


@target(b"", b"\x09\0", b"\x11\3\x0b\2")
def answer(data):
    """A node carries out any orders, or declines them, and can still commit and restart."""
    event = next(each for each in _captures().events if each.kind == "doubtful")
    strike = {"channel": "board", "event": event.number, "time_s": event.time_s}
    usual = Answer(
        store=STORE,
        channel="/",
        run=_RUNS[0],
        server_unix=1.8e9,
        reviews=[
            Review(number=number, verdict=verdict, **strike)
            for number, verdict in enumerate(["strike", "reopen", "confirm"], 1)
        ],
        replacements=[Replacement(channel="board", life=2, damage_then=0.0)],
    )
    try:
        orders = decode_message(msgspec.json.encode(varied(_in_full(usual), data[:12])), Answer)
    except FormatError:
        return
    folder = copy_of_killed_node().parent
    with Pipeline(folder) as node:
        node.commit()
        Orders(node.channels, node.store, node.faults).carry_out(orders)
        report = node.commit()
    with Pipeline(folder) as node:
        assert node.commit().damage == report.damage


@functools.cache
def _server():
    database = Database(scratch("server.db"))
    return database, TestClient(create_app(database))


@functools.cache
def _usual_messages():
    mark = _in_full(Mark(run=_RUNS[0], revision=2, damage=0.1, samples=200, end_s=1e5))
    scores = {"preceding": 0, "counted": 0.15, "before": 0.15, "after": 0.18}
    change = {"revision": 3, "last_sequence": 1, "initial": [0, 0]}
    change["rescoring"] = {"period": 1, "span_s": [0, 2e5]} | scores
    rescored = {"period": 2, "earlier_periods_damage": 0.18, "restated": [change]}
    reports = [
        fleet.report("n", 2, 0.1, run=_RUNS[0], captures_version=1, component="U1"),
        fleet.report("n", 4, 0.3, run=_RUNS[1], continues=[mark], struck=[(9.0, 0.01)]),
        fleet.report("n", 3, 0.2, run="c" * 16, continues=[mark], damage_doubtful=0.1, **rescored),
        fleet.report("n", 5, 0.01, run=_RUNS[1], life=2, part_type="BGA", alert_levels=[0.3]),
        fleet.component("n", "U1", ["board"], 0.1),
        fleet.status("n", run=_RUNS[1], ask=1, channels=["board"]),
    ]
    captures = _in_full(_captures()) | {"store": STORE}
    return [
        *((topic, msgspec.json.decode(payload)) for topic, payload in reports),
        (Topic("n", "captures", "board"), captures),
    ]


@target(
    b"\0\0\xff\1\xff\6",
    b"\1\0\xff\2\5\0\xff\5",
    b"\2\0\xff\6",
    b"\4\1\xff\3\xff\4\xff\6",
    b"\5\0\xff\7",
)
def uplink(data):
    """The server refuses a message or stores it, and can then show the node."""
    (database, client), node = _server(), next(_NODES)
    for part in filter(None, data[1:].split(b"\xff")[:5]):
        if part[0] % 8 == 7:
            topic, payload = fleet.segment(node, small_segments()[2])
        else:
            topic, tree = _usual_messages()[part[0] % 8]
            payload = msgspec.json.encode(varied(tree, part[1:9]))
        with contextlib.suppress(RefusedError):
            fleet.deliver(database, (topic._replace(node=node), payload))
    assert client.get(_PAGES[sum(data[:1]) % len(_PAGES)].format(node)).status_code in (200, 404)
