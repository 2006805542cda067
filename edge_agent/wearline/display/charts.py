"""Plotly figures in one house style, for reports and the dashboard. Needs only NumPy and plotly.

Plotly renders HTML in labels, so every name given to a function here is escaped.
"""

import html
import math
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from wearline.display import wording
from wearline.fatigue.arrays import FloatArray
from wearline.fatigue.half_cycles import HalfCycles
from wearline.fatigue.reduction.ledger import Ledger
from wearline.fatigue.reduction.reconstruction import History

INK, MUTED, GRID = "#1c2733", "#5b6b7b", "#e6ebf0"
BLUE, ORANGE, GREEN = "#1f5fa8", "#d9730d", "#2a8a68"
PURPLE, RED, PALE = "#7a55a3", "#b3261e", "#a9bbcd"
# The third argument of `Plotly.newPlot`. The buttons are listed so that none leads off the page.
PLOT_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
}
MOST_POINTS = 4000
# As one in so many of a chart's width.
_NARROWEST_GAP = 500

_FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "linecolor": PALE,
    "zeroline": False,
    "ticks": "",
    "ticklabelstandoff": 4,
    "exponentformat": "power",
    "tickfont": {"color": MUTED},
}
_HEAT = ["#dbe8f5", "#8db6de", BLUE, "#0b2545"]
_DWELL_TICKS_S = {
    f"{count} {unit}": count * size_s
    for unit, size_s, counts in [
        ("µs", 1e-6, (1, 10, 100)),
        ("ms", 1e-3, (1, 10, 100)),
        ("s", 1, (1, 10)),
        ("min", 60, (1, 10)),
        ("h", 3600, (1, 6)),
        ("d", 86_400, (1, 7, 30, 365)),
    ]
    for count in counts
}


def escape(text: str) -> str:
    """Text that plotly shows as it is: no tag, and no `%{...}` of a hover template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def label(name: str, unit: str | None) -> str:
    """An axis title such as "Range (°C)", not yet escaped."""
    return f"{name} ({wording.unit_symbol(unit) or 'unit not stated'})"


def new_figure(
    x_title: str, y_title: str, *, log_x: bool = False, log_y: bool = False
) -> go.Figure:
    """Empty axes in the house style."""

    def axis(title: str, log: bool) -> dict[str, Any]:
        scale = {"type": "log"} if log else {}
        return {**_AXIS, **scale, "title": {"text": escape(title), "standoff": 10}}

    return go.Figure(
        layout={
            "template": {},
            "height": 340,
            "margin": {"l": 8, "r": 12, "t": 28, "b": 8},
            "font": {"family": _FONT, "size": 12, "color": INK},
            "colorway": [BLUE, ORANGE, GREEN, PURPLE, RED, MUTED],
            "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": "#b4bdc9", "activecolor": "#5a6778"},
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "hovermode": "closest",
            "xaxis": axis(x_title, log_x) | {"showline": True},
            "yaxis": axis(y_title, log_y),
        }
    )


def add_line(figure: go.Figure, x: Any, y: Any, name: str, **line: object) -> None:
    """`line` takes plotly's line settings: `color`, `width`, `dash`."""
    figure.add_scatter(x=x, y=y, name=escape(name), mode="lines", line={"width": 1.8, **line})


def figure_json(figure: go.Figure) -> str:
    """`{"data", "layout"}`, safe inside a script element: plotly escapes <, > and /."""
    text: str = figure.to_json()
    return text


def envelope(history: History, most_points: int = MOST_POINTS) -> History:
    """Thins a history to its ends and the lowest and highest point in each slice of time.

    No peak is lost, and the envelopes of consecutive parts can be joined and thinned again.
    """
    times, values = history
    if len(times) <= most_points:
        return history
    edges = np.searchsorted(times, np.linspace(times[0], times[-1], most_points // 2)[1:-1])
    keep = [0, len(times) - 1]
    for first, part in zip([0, *edges.tolist()], np.split(values, edges), strict=True):
        if len(part):
            keep += [first + int(part.argmin()), first + int(part.argmax())]
    rows = np.unique(keep)
    return History(times[rows], values[rows])


def with_ledger(kept: HalfCycles, ledger: Ledger) -> tuple[HalfCycles, FloatArray]:
    """Kept half cycles, then a ledger's bins, and how many half cycles each row stands for."""
    bins = ledger.centres()
    rows = HalfCycles.from_columns({name: np.append(kept[name], bins[name]) for name in kept})
    return rows, np.append(np.ones(len(kept)), ledger.counts)


def history_chart(
    measured: History | None,
    reconstruction: History | None,
    *,
    name: str,
    unit: str | None,
    origin_unix: float | None = None,
    time_title: str | None = None,
    max_step_s: float = math.inf,
) -> go.Figure:
    """The load, its reconstruction from the kept cycles, or both. Long ones are thinned.

    With `origin_unix`, the wall time of time zero, the axis shows dates, and otherwise the time
    elapsed. Under a `time_title` of your own, elapsed times are shown as they are. A longer step
    than `max_step_s` is drawn as a gap in what was measured.
    """
    given = {"Measured": measured, "Reconstructed": reconstruction}
    lines = {title: envelope(line) for title, line in given.items() if line is not None}
    if measured is not None and (parted := _parted(measured, lines["Measured"], max_step_s)):
        lines["Measured"], lines["Gap"] = parted
    axis = TimeAxis([line.times for line in lines.values()], origin_unix, time_title)
    figure = new_figure(axis.title, label(name, unit))
    solid = iter([{"color": BLUE, "width": 1.4}, {"color": ORANGE, "width": 1.0}])
    for title, line in lines.items():
        style = {"color": MUTED, "width": 1.4, "dash": "dot"} if title == "Gap" else next(solid)
        add_line(figure, axis.place(line.times), line.values, title, **style)
    return figure


def _parted(whole: History, drawn: History, max_step_s: float) -> tuple[History, History] | None:
    """The line broken at each gap that is wide enough to see, and a line across those gaps."""
    times, values = whole
    span_s = times[-1] - times[0] if len(times) else 0.0
    before = np.flatnonzero(np.diff(times) > max(max_step_s, span_s / _NARROWEST_GAP))
    if not len(before):
        return None
    ends = np.column_stack([before, before + 1, before + 1])
    across = History(times[ends].ravel(), (values[ends] * [1, 1, np.nan]).ravel())
    rows = np.union1d(np.searchsorted(times, drawn.times), ends)
    at = np.searchsorted(rows, before) + 1
    broken = np.insert(times[rows], at, times[before]), np.insert(values[rows], at, np.nan)
    return History(*broken), across


def damage_chart(
    times: FloatArray,
    damage: FloatArray,
    *,
    limit: float | None = None,
    origin_unix: float | None = None,
    time_title: str | None = None,
) -> go.Figure:
    """Cumulative damage, shown in percent. `limit` is drawn once damage is a quarter of it."""
    times, damage = envelope(History(times, damage))
    axis = TimeAxis([times], origin_unix, time_title)
    figure = new_figure(axis.title, "Life used (%)")
    add_line(figure, axis.place(times), 100 * damage, "Life used", color=BLUE)
    figure.update_traces(fill="tozeroy", fillcolor="rgba(31,95,168,0.08)")
    figure.update_layout(showlegend=False, yaxis_rangemode="tozero")
    if limit is not None and damage.max(initial=0.0) >= limit / 4:
        ends = axis.place(times[[0, -1]])
        add_line(figure, ends, [100 * limit] * 2, "Limit", color=RED, width=1.2, dash="dash")
        figure.update_layout(showlegend=True)
    return figure


def rainflow_chart(
    half_cycles: HalfCycles, *, unit: str | None, weights: NDArray[Any] | None = None
) -> go.Figure:
    """The number of half cycles by mean and range, on a logarithmic colour scale."""
    if not len(half_cycles):
        return matrix_chart(np.empty(0), np.empty(0), np.empty((0, 0)), unit)
    mean, span = half_cycles["mean"], half_cycles["range"]
    # A ledger has at most 16 bins of mean. Finer ones here would show as stripes.
    x, column = _binary_bins(mean, mean.min(), 32 if weights is None else 16, span.max() / 1024)
    y, row = _binary_bins(span, 0.0, 32, 0.0)
    shape = (len(y) - 1, len(x) - 1)
    counts = np.bincount(row * shape[1] + column, weights, math.prod(shape)).reshape(shape)
    return matrix_chart(x, y, counts, unit)


def matrix_chart(x: FloatArray, y: FloatArray, counts: NDArray[Any], unit: str | None) -> go.Figure:
    """`counts` of half cycles between the edges `x` of mean, in a row for each bin `y` of range."""
    figure = new_figure(label("Mean", unit), label("Range", unit))
    if not counts.any():
        return _empty(figure)
    decades = list(range(max(math.ceil(math.log10(max(counts.max(), 1))), 1) + 1))
    figure.add_heatmap(
        x=x,
        y=y,
        z=np.log10(np.where(counts > 0, counts, np.nan)),
        customdata=counts.tolist(),
        zmin=0,
        zmax=decades[-1],
        xgap=1,
        ygap=1,
        colorscale=_HEAT,
        colorbar={
            "title": {"text": "Half cycles", "side": "right"},
            "thickness": 10,
            "outlinewidth": 0,
            "tickvals": decades,
            "ticktext": [f"{10**power:,}" for power in decades],
        },
        hoverongaps=False,
        hovertemplate="mean %{x}, range %{y}: %{customdata:,.0f} half cycles<extra></extra>",
    )
    return figure


def dwell_chart(
    half_cycles: HalfCycles,
    *,
    weights: NDArray[Any] | None = None,
    damage: FloatArray | None = None,
) -> go.Figure:
    """The share of half cycles by dwell, in logarithmic bins.

    Given the `damage` of each row, before weighting, it shows the share of damage beside it.
    """
    figure = new_figure("Dwell (s)", "Share (%)", log_x=True)
    if not len(half_cycles):
        return _empty(figure)
    # Half octaves, which are a ledger's bins.
    bins = np.floor(2 * np.log2(np.maximum(half_cycles.dwell, 1e-9))).astype(np.int64)
    edges = np.exp2(np.arange(bins.min(), bins.max() + 2) / 2)
    weights = np.ones(len(bins)) if weights is None else weights
    series = [("Half cycles", weights, BLUE, "rgba(31,95,168,0.25)")]
    if damage is not None and damage.any():
        series.append(("Damage", weights * damage, ORANGE, "rgba(217,115,13,0.15)"))
    for name, amounts, color, fill in series:
        shares = 100 * np.bincount(bins - bins.min(), amounts) / amounts.sum()
        outline = np.pad(np.repeat(shares, 2), 1)
        add_line(figure, np.repeat(edges, 2), outline, name, color=color, width=1.4)
        figure.data[-1].update(
            fill="tozeroy", fillcolor=fill, hovertemplate="%{y:.3g}% near %{x:,.3r} s"
        )
    ticks = {text: at for text, at in _DWELL_TICKS_S.items() if edges[0] <= at <= edges[-1]}
    if len(ticks) >= 2:
        figure.update_xaxes(title_text="Dwell", tickvals=[*ticks.values()], ticktext=[*ticks])
    figure.update_yaxes(rangemode="tozero")
    return figure


def is_date(unix_s: float) -> bool:
    """Whether a time is near enough to the present to have a year of four digits."""
    return abs(unix_s) < 3e10


class TimeAxis:
    """Places times in seconds on an axis, as dates or in a unit that suits their span."""

    def __init__(
        self, spans: list[FloatArray], origin_unix: float | None, title: str | None = None
    ) -> None:
        ends = np.concatenate([[], *(times[[0, -1]] for times in spans if len(times))])
        first, last = (ends.min(), ends.max()) if len(ends) else (0.0, 0.0)
        unit, size_s = wording.time_unit(last - first)
        dated = origin_unix is not None and all(map(is_date, ends + origin_unix))
        self._origin_unix = origin_unix if dated else None
        self._size_s = 1.0 if title else size_s
        self.title = title or ("Time (UTC)" if dated else f"Time ({unit})")

    def place(self, times: FloatArray) -> Any:
        if self._origin_unix is None:
            return times / self._size_s
        # As text, because plotly would shift a number into the browser's time zone.
        stamps = np.rint((times + self._origin_unix) * 1e3).astype("datetime64[ms]")
        return [stamp.removesuffix(".000") for stamp in np.datetime_as_string(stamps).tolist()]


def _binary_bins(
    values: FloatArray, lowest: float, most: int, narrowest: float
) -> tuple[FloatArray, NDArray[np.int64]]:
    """Edges at the multiples of a power of two, and the bin of each value."""
    needed = max((values.max() - lowest) / (most - 1), narrowest, 1e-12 * abs(lowest), 1e-300)
    width = 2.0 ** math.ceil(math.log2(needed))
    first = math.floor(lowest / width)
    index = np.floor(values / width).astype(np.int64) - first
    return width * (first + np.arange(index.max() + 2)), index


def _empty(figure: go.Figure) -> go.Figure:
    figure.add_annotation(text="No cycles", showarrow=False, font={"color": MUTED, "size": 14})
    figure.update_xaxes(visible=False).update_yaxes(visible=False)
    return figure
