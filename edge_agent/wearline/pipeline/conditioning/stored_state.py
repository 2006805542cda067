"""The bytes of `Conditioner.state`. docs/reference/formats.md describes them."""

import struct
import zlib
from typing import Annotated

import msgspec
import numpy as np

from wearline.errors import FormatError, NewerFormatError
from wearline.fatigue.signals.guard import upgraded_state
from wearline.fatigue.signals.noise import Noise

_MAGIC = b"WLCS"
_VERSION = 2
_HEAD = struct.Struct("<4sII")


class ChainState(msgspec.Struct, frozen=True):
    rate_hz: float | None
    run_start_s: float = 0.0
    run_readings: Annotated[int, msgspec.Meta(ge=0, le=2**53)] = 0
    # None for filters that have had nothing yet.
    stages: list[list[float]] | None = None
    newest: tuple[float, float] | None = None


class State(msgspec.Struct, frozen=True):
    fingerprint: str
    unit: str | None
    guard: list[float]
    moments: list[float]
    noise: list[float]
    filters: ChainState
    # The filters of each load that is also counted without some of its readings.
    without: dict[str, ChainState]


class _FirstState(ChainState, frozen=True, kw_only=True):
    fingerprint: str
    unit: str | None
    guard: list[float]
    moments: list[float]

    def upgraded(self) -> State:
        guard, noise = upgraded_state(np.array(self.guard)).tolist(), Noise().state.tolist()
        filters = ChainState(self.rate_hz, self.run_start_s, self.run_readings, self.stages)
        return State(self.fingerprint, self.unit, guard, self.moments, noise, filters, {})


def encode(state: State) -> bytes:
    body = msgspec.msgpack.encode(state)
    return _HEAD.pack(_MAGIC, _VERSION, zlib.crc32(body)) + body


def decode(data: bytes) -> State:
    if len(data) < _HEAD.size or not data.startswith(_MAGIC):
        raise FormatError("these bytes are not a conditioning state.")
    _, version, checksum = _HEAD.unpack_from(data)
    if version > _VERSION:
        raise NewerFormatError("this conditioning state", version, _VERSION)
    body = data[_HEAD.size :]
    if checksum != zlib.crc32(body):
        raise FormatError("this conditioning state is damaged or cut short: its checksum is wrong.")
    try:
        if version == 1:
            return msgspec.msgpack.decode(body, type=_FirstState).upgraded()
        return msgspec.msgpack.decode(body, type=State)
    except msgspec.DecodeError as error:
        raise FormatError(f"this conditioning state is damaged: {error}.") from None
