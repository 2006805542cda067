"""The JSON messages. Readers ignore fields that they do not know, so fields can be added.

Times ending in `_s` are seconds on a channel's stream clock, which never steps back and is
unaffected by the wall clock. Times ending in `_unix` are by the node's wall clock.
"""

from typing import Annotated, Literal, TypeVar

import msgspec

from wearline.errors import FormatError
from wearline.protocol.topics import Name

MAX_MESSAGE_BYTES = 64 * 1024
MOST_RESTATEMENTS = 50
MOST_AMOUNT = 1e200
NO_CHANNEL = "/"

Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]
Amount = Annotated[float, msgspec.Meta(ge=0, le=MOST_AMOUNT)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Seconds = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
Text = Annotated[str, msgspec.Meta(max_length=500)]
StoreId = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{32}\Z")]
# The random identity of one run of the agent, or of one command that changes its database.
RunId = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{16}\Z")]
Verdict = Literal["strike", "confirm", "reopen"]
# The keys of a model file, left untyped so that an older server accepts a newer model.
ModelTable = Annotated[dict[Text, Text | float | bool], msgspec.Meta(max_length=40)]


class Message(msgspec.Struct, frozen=True, kw_only=True):
    # The random identity of the node's database. A re-imaged node has a new one.
    store: StoreId


class Fault(msgspec.Struct, frozen=True, kw_only=True):
    """Something that is wrong now."""

    code: Text  # stable, for programs: "port-missing", "sensor-open", "disk-full"
    where: Text  # a source's or a channel's name, or "database", "uplink" or "clock"
    message: Text


SHARED_ID = Fault(
    code="shared-id",
    where="uplink",
    message="another machine is reporting under this id, and the server adds their damage "
    "together. Give each its own id in its config, then discard the other's share.",
)


class SourceStatus(msgspec.Struct, frozen=True, kw_only=True):
    name: Name
    connected: bool
    counts: dict[Text, Count] = {}
    # For each field that is tied to one sensor, which one.
    sensors: dict[Text, Text] = {}
    # Where the source had got to at this commit. Only the node's database has it.
    bookmark: str = ""


class Status(Message, frozen=True, kw_only=True):
    """Sent on connecting, on any change, every `heartbeat_s`, and as the last will."""

    online: bool
    heartbeat_s: Amount = 0.0
    sent_unix: Seconds | None = None
    version: Text = ""
    channels: list[Name] = []
    sources: list[SourceStatus] = []
    faults: list[Fault] = []
    segments_waiting: Count = 0
    database_bytes: Count = 0
    half_cycles_thinned: Count = 0
    written_bytes_per_day: Count | None = None
    # All that is sent to the broker, with an allowance for TCP and TLS.
    sent_bytes_per_day: Count | None = None
    run: RunId | None = None
    # Set when the node wants an `Answer`, which repeats it.
    ask: Count | None = None
    # The number of the last order that it has carried out.
    last_order: Count = 0


class Statistics(msgspec.Struct, frozen=True, kw_only=True):
    """Of the load that is counted, in the channel's unit. Kurtosis is 3 for Gaussian noise."""

    mean: float
    rms: float
    skewness: float | None
    kurtosis: float | None


class Mark(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A channel's totals as one run left them."""

    run: RunId | None = None
    revision: Count
    life: Count = 1
    period: Count = 1
    damage: Amount
    damage_doubtful: Amount = 0.0
    damage_inferred: Amount = 0.0
    samples: Count = 0
    half_cycles: Count = 0
    end_s: Seconds = 0.0
    off_s: Seconds = 0.0
    damage_struck: Amount = 0.0
    initial_damage: Amount = 0.0
    earlier_periods_damage: Amount = 0.0
    last_sequence: Count = 0
    start_s: Seconds = 0.0
    coverage: Share = 1.0
    # In a list of marks: the runs that came next are left out.
    cut: bool = False


class Rescoring(msgspec.Struct, frozen=True, kw_only=True):
    """A new score for one ended period. Its amounts include what has been struck out."""

    period: Count
    span_s: tuple[Seconds, Seconds]
    # The damage of the life's periods before it.
    preceding: Amount
    # Its own: as it was first counted, until this change, and after.
    counted: Amount
    before: Amount
    after: Amount

    def applied_to(self, worn: float, time_s: float) -> float:
        """The wear up to some moment. The change is shared out as the damage was, else by time."""
        start_s, end_s = self.span_s
        done, whole = worn - self.preceding, self.before
        if not whole:
            done, whole = time_s - start_s, end_s - start_s
        share = min(max(done, 0.0), whole) / whole if whole > 0 else float(done > 0)
        return worn + share * (self.after - self.before)


class Restatement(msgspec.Struct, frozen=True, omit_defaults=True):
    """A change that a person made to a life's past. It is no wear."""

    # Of the first report that has it.
    revision: Count
    # The totals in segments up to this one were written before it.
    last_sequence: Count
    # `initial_damage`, before and after.
    initial: tuple[Amount, Amount]
    rescoring: Rescoring | None = None

    def applied_to(self, total: float, time_s: float) -> float:
        """What a segment's total would have been, had this been known then."""
        worn = total - self.initial[0]
        if self.rescoring:
            worn = self.rescoring.applied_to(worn, time_s)
        return self.initial[1] + worn


class Totals(Message, frozen=True, kw_only=True):
    """A part's life so far. Of two from one run, the higher `revision` is the newer."""

    revision: Count
    run: RunId | None = None
    # Goes up when the part is replaced, and the totals start again.
    life: Count = 1
    # All of this life: `initial_damage`, every period, and half cycles still open.
    damage: Amount
    # How much lower `damage` would be without the readings that are in doubt.
    damage_doubtful: Amount = 0.0
    # The part of `damage` that rests on `off_value`, not on readings.
    damage_inferred: Amount = 0.0
    # What a person has struck out as a glitch. It is no longer part of `damage`.
    damage_struck: Amount = 0.0
    damage_limit: Amount = 1.0
    # The levels that raise an alert, and those that `damage` has reached in this life.
    alert_levels: list[Amount] = []
    alerts: list[Amount] = []
    # What the server last said that it adds to `damage`, from the node's other stores.
    damage_elsewhere: float = 0.0

    def rests_on_doubt(self, level: float) -> bool:
        """Whether an alert at this level would not stand without the readings in doubt."""
        return self.damage_doubtful > 0 and self.damage - self.damage_doubtful < level


class ChannelReport(Totals, frozen=True, kw_only=True):
    """The `damage` message. It reports only what the node has committed."""

    channel: Name
    samples: Count
    half_cycles: Count
    initial_damage: Amount = 0.0
    damage_outside_validity: Amount = 0.0
    warnings: list[Text] = []
    # Goes up when the model, the conditioning or the part changes. It never starts again.
    period: Count = 1
    # The part of `damage` from earlier periods of this life, scored under other settings.
    earlier_periods_damage: Amount = 0.0
    unit: Text | None = None
    model: ModelTable = {}
    component: Name | None = None
    part_type: Name | None = None
    prior_median_sd: Annotated[float, msgspec.Meta(ge=0.01, le=3)] = 0.9
    prior_shape: Annotated[float, msgspec.Meta(ge=0.5, le=20)] = 2.0
    # The first and the newest sample of this life, and the wall time of stream time zero by the
    # newest estimate.
    start_s: Seconds = 0.0
    end_s: Seconds = 0.0
    origin_unix: Seconds | None = None
    # The share of this life's time that was observed, and what the rest was lost to.
    coverage: Share = 1.0
    # Time switched off that the stream clock lacks. The life's age is `end_s - start_s + off_s`.
    off_s: Seconds = 0.0
    gaps: Count = 0
    rejected: dict[Text, Count] = {}
    statistics: Statistics | None = None
    # Damage by the non-Gaussian spectral model, where one is configured. Never part of `damage`.
    spectral_damage: Amount | None = None
    # The newest sealed segment's `last_sequence`, so that a server can tell what it still lacks.
    last_sequence: Count = 0
    # Whether segments are being cut to their most damaging cycles to fit the channel's budget.
    condensed: bool = False
    detail_mb_per_day: Amount | None = None
    segment_bytes_per_day: Count | None = None
    # For each event of this life that a review has struck out: when, and the damage that went.
    struck: list[tuple[Seconds, Amount]] = []
    # The newest changes to this life's past, oldest first.
    restated: Annotated[list[Restatement], msgspec.Meta(max_length=MOST_RESTATEMENTS)] = []
    # Where the runs before this one ended, oldest first, back to one that a server has heard.
    continues: Annotated[list[Mark], msgspec.Meta(max_length=100)] = []
    # Goes up when the channel's `Captures` change.
    captures_version: Count = 0


class ComponentReport(Totals, frozen=True, kw_only=True):
    """The summed damage of the channels that load one component."""

    component: Name
    channels: list[Name]


class SpectrumReport(Message, frozen=True, kw_only=True):
    """A vibration channel's mean one-sided PSD, in `unit`² / Hz, at multiples of `step_hz`."""

    revision: Count
    channel: Name
    unit: Text | None
    step_hz: Amount
    levels: list[Amount]
    duration_s: Amount
    kurtosis: float | None = None


class Ack(Message, frozen=True, kw_only=True):
    """The server has committed this segment."""

    channel: Name
    sequence: Count
    last_sequence: Count
    # From its header, as two copies of a card number theirs alike. Release 1.0 gives neither.
    run: RunId | None = None
    revision: Count | None = None


class Replacement(msgspec.Struct, frozen=True, kw_only=True):
    """The channel's part was replaced when its damage was `damage_then`. Begin this life."""

    channel: Name
    life: Count
    damage_then: Amount
    initial_damage: Amount = 0.0
    note: Text = ""


class Review(msgspec.Struct, frozen=True, kw_only=True):
    """A person's verdict on an event. Orders are carried out once each, by rising `number`."""

    number: Count
    channel: Name
    event: Count
    # Of the event. A card that was put back may have given its number to another.
    time_s: Seconds
    verdict: Verdict
    note: Text = ""


class Answer(Message, frozen=True, kw_only=True, omit_defaults=True):
    """The server has committed a status, or has orders.

    It goes on `resend`, which the access list of release 1.0 lets through. To a program of that
    release it asks for `NO_CHANNEL`.
    """

    channel: Name
    run: RunId
    ask: Count | None = None
    server_unix: Seconds
    # Another machine is reporting under this node's id.
    shared: bool = False
    replacements: list[Replacement] = []
    reviews: list[Review] = []
    # For each channel, what the server adds to the node's damage from its other stores.
    damage_elsewhere: dict[Name, float] = {}


class Resend(Message, frozen=True, kw_only=True):
    """Asks for every segment that the node still holds, of one channel or of all."""

    channel: Name | None = None


# Asks nothing of any node, and only shows that a message got through.
ECHO = Resend(store="0" * 32, channel=NO_CHANNEL)


AnyMessage = TypeVar("AnyMessage", bound=msgspec.Struct)


# Most nodes have nothing to say in these keys. Users' own readers may count on all the others.
_RARE_KEYS = (
    *("run", "ask", "last_order", "continues", "captures_version", "off_s", "struck"),
    *("damage_struck", "damage_elsewhere", "prior_median_sd", "prior_shape", "condensed"),
    *("detail_mb_per_day", "segment_bytes_per_day", "written_bytes_per_day", "sent_bytes_per_day"),
    "restated",
)
_LEFT_OUT_AT = {
    field.name: field.default_factory() if callable(field.default_factory) else field.default
    for kind in (ChannelReport, Status)
    for field in msgspec.structs.fields(kind)
    if field.name in _RARE_KEYS
}


def encode_message(message: msgspec.Struct) -> bytes:
    said: object = message
    if isinstance(message, Totals | Status):
        said = {
            key: value
            for key, value in msgspec.structs.asdict(message).items()
            if key not in _LEFT_OUT_AT or value != _LEFT_OUT_AT[key]
        }
    return msgspec.json.encode(said, enc_hook=lambda number: number.item())


def decode_message(
    payload: bytes, kind: type[AnyMessage], most_bytes: int = MAX_MESSAGE_BYTES
) -> AnyMessage:
    if len(payload) > most_bytes:
        raise FormatError(f"a message of {len(payload)} bytes is over the {most_bytes} limit.")
    if b"\\u0000" in payload and b"\\u0000" in payload.replace(b"\\\\", b""):
        raise FormatError("a message may not hold a NUL, which PostgreSQL cannot store.")
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise FormatError(f"not a valid {kind.__name__}: {str(error)[:200]}") from None
