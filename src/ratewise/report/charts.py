"""Plotly charts as plain data. Every label passed here is shown as text, whatever it holds."""

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Trace = dict[str, Any]

# These stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, RED, SKY = "#1f5fa8", "#d9730d", "#0f8b6c", "#8a5aa8", "#b3362b", "#56a8dc"
GREY, INK = "#7b8794", "#1c2733"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, GREY, INK)


@dataclass(frozen=True)
class Chart:
    """Shown by the macro `figure` of "parts.html"."""

    title: str
    caption: str
    traces: Sequence[Trace]
    layout: Mapping[str, Any]

    @property
    def json(self) -> str:
        return json.dumps(
            {"data": self.traces, "layout": self.layout}, separators=(",", ":"), allow_nan=False
        )


def chart(
    title: str,
    traces: Sequence[Trace],
    *,
    x: Mapping[str, Any],
    y: Mapping[str, Any],
    caption: str = "",
    marks: Sequence[tuple[str, float, str]] = (),
    levels: Sequence[tuple[str, float, str]] = (),
    layout: Mapping[str, Any] | None = None,
) -> Chart:
    """A chart with axes from `axis`. `marks` (upright) and `levels` (flat) are lines: name, value, colour."""
    across, up = {"xref": "paper", "x0": 0, "x1": 1}, {"yref": "paper", "y0": 0, "y1": 1}
    shapes = [_rule(name, colour, x0=float(at), x1=float(at), **up) for name, at, colour in marks]
    shapes += [_rule(name, colour, y0=float(at), y1=float(at), **across) for name, at, colour in levels]
    base = {
        "xaxis": {"showgrid": False, "showline": True, "ticks": "outside", **x},
        "yaxis": dict(y),
        "shapes": shapes,
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 8, "r": 24, "t": 8, "b": 8},
        "showlegend": True,
        "legend": {
            "orientation": "h",
            "font": {"size": 11},
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hovermode": "closest",
        "dragmode": False,
    }
    return Chart(title, caption, traces, {**base, **(layout or {})})


def axis(title: str, *, percent: bool = False, log: bool = False, **plotly: Any) -> dict[str, Any]:
    """An axis. Further keywords are Plotly's own, and are not escaped."""
    return {
        "title": {"text": text(title), "standoff": 8},
        "automargin": True,
        "gridcolor": "#e8ecf0",
        "linecolor": "#b8c2cc",
        "tickcolor": "#b8c2cc",
        "zerolinecolor": "#b8c2cc",
        "separatethousands": True,
        "hoverformat": ".3~%" if percent else ",.5~r",
        **({"tickformat": ",.2~%"} if percent else {}),
        **({"type": "log"} if log else {}),
        **plotly,
    }


def line(
    name: str, x: ArrayLike, y: ArrayLike, *, colour: str = BLUE, dash: str = "solid", **plotly: Any
) -> Trace:
    style = {"color": colour, "width": 2.2, "dash": dash}
    return _trace(name, x, y, {"mode": "lines", "line": style, **plotly})


def band(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike, *, colour: str = BLUE) -> Trace:
    """The area between two curves. With an empty name it stays out of the legend."""
    across, around = np.append(x, np.flip(x)), np.append(high, np.flip(low))
    known = np.isfinite(around)
    style = {"mode": "lines", "fill": "toself", "fillcolor": fade(colour, 0.15), "line": {"width": 0}}
    return _trace(name, across[known], around[known], {**style, "hoverinfo": "skip"})


def points(
    name: str,
    x: ArrayLike,
    y: ArrayLike,
    *,
    colour: str = GREY,
    size: ArrayLike = 7,
    labels: Sequence[str] = (),
    **plotly: Any,
) -> Trace:
    """Markers, with `labels` shown on hovering."""
    marker = {"color": colour, "size": _values(size), "opacity": 1, "line": {"width": 0.5, "color": "white"}}
    hover = {"hovertext": [text(label) for label in labels]} if len(labels) else {}
    return _trace(name, x, y, {"mode": "markers", "marker": marker, **hover, **plotly})


def bars(name: str, x: ArrayLike, y: ArrayLike, *, colour: str = BLUE, **plotly: Any) -> Trace:
    return _trace(name, x, y, {"type": "bar", "marker": {"color": colour}, **plotly})


def text(label: object) -> str:
    """A label that Plotly will not read as tags, links or a template."""
    return html.escape(str(label), quote=False).replace("%{", "%&#123;")


def fade(colour: str, opacity: float) -> str:
    """A "#rrggbb" colour made partly transparent."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def _trace(name: str, x: ArrayLike, y: ArrayLike, style: Trace) -> Trace:
    named = {"name": text(name), "showlegend": bool(name), "hoverlabel": {"namelength": -1}}
    return {"type": "scatter", "x": _values(x), "y": _values(y), **named, **style}


def _rule(name: str, colour: str, **place: Any) -> dict[str, Any]:
    style = {"color": colour, "width": 1.5, "dash": "dot"}
    return {"type": "line", "name": text(name), "showlegend": bool(name), "line": style, **place}


def _values(values: ArrayLike) -> Any:
    """Text escaped, numbers to seven figures, and gaps as nulls."""
    array = np.asarray(values)
    if array.dtype.kind == "U":
        return [text(label) for label in array.tolist()]
    numbers = [float(f"{value:.7g}") if np.isfinite(value) else None for value in array.astype(float).ravel()]
    return numbers if array.ndim else numbers[0]
