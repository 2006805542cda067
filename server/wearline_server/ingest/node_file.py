"""Takes in a node's database as the messages that the node would have sent."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from wearline.node.reader import NodeReader
from wearline.node.store.lineage import kept_marks
from wearline.node.uplink.channel_feed import encoded_tail
from wearline.protocol.messages import encode_message
from wearline.protocol.topics import Topic, check_name
from wearline_server.store import Database
from wearline_server.store.intake.removals import forget_removals
from wearline_server.store.intake.updates import RefusedError, Update, read_update
from wearline_server.store.intake.writer import list_channels, write

# Small enough that a running server never waits long for the database.
_BATCH_MESSAGES = 500
_BATCH_BYTES = 8 * 1024 * 1024


class Imported(NamedTuple):
    node: str
    channels: int
    segments: int
    new_segments: int
    # Why each message that could not be taken was left out.
    problems: list[str]


def import_node(database: Database, path: Path) -> Imported:
    """Safe to repeat, to interrupt, and to mix with delivery over MQTT."""
    batch: list[Update] = []
    problems: list[str] = []
    segments = new_segments = size = 0
    with NodeReader(path) as node:
        check_name(node.node_id, f"{path}: the node's id")
        as_of_unix = _last_sample_unix(node)
        with database.writing() as connection:
            forget_removals(connection, node.node_id)
        for topic, payload in _messages(node):
            try:
                batch.append(_with_every_run(node, read_update(topic, payload, as_of_unix)))
            except RefusedError as error:
                problems.append(f"a {topic.kind} of {topic.name!r} was left out: {error}")
                continue
            segments += topic.kind == "segment"
            size += len(payload)
            if len(batch) >= _BATCH_MESSAGES or size >= _BATCH_BYTES:
                new_segments += write(database, batch)
                batch, size = [], 0
        new_segments += write(database, batch)
        list_channels(database, node.node_id, node.stored_status().channels)
        return Imported(node.node_id, len(node.channels()), segments, new_segments, problems)


def _with_every_run(node: NodeReader, update: Update) -> Update:
    """The last import's run may be one that a message has no room for."""
    _, kind, name = update.topic
    if kind != "damage" or not name:
        return update
    marks = kept_marks(node.channel(name), node.parts(name))
    body = replace(update.body, continues=msgspec.Raw(msgspec.json.encode(marks)))
    return replace(update, body=body)


def _last_sample_unix(node: NodeReader) -> float:
    """An old card that is imported late must take its place before the store that followed it."""
    ends = [c.origin_unix + c.end_s for c in node.channels() if c.origin_unix is not None]
    return min(max(ends, default=time.time()), time.time())


def _messages(node: NodeReader) -> Iterator[tuple[Topic, bytes]]:
    name = node.node_id
    for report in node.channels():
        yield Topic(name, "damage", report.channel), encode_message(report)
        if (captures := node.captures(report.channel)).events:
            yield Topic(name, "captures", report.channel), encode_message(captures)
        for data in node.encoded_segments(report.channel):
            yield Topic(name, "segment", report.channel), data
        if tail := encoded_tail(node, report):
            yield Topic(name, "tail", report.channel), tail
    for component in node.components():
        yield Topic(name, "component", component.component), encode_message(component)
    for spectrum in node.spectra():
        yield Topic(name, "spectrum", spectrum.channel), encode_message(spectrum)
