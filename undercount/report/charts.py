"""Charts as inline SVG. Shape, dash or a label carries every distinction, never colour alone.

Users' text reaches Vega only as data or as a literal title, so it is never evaluated.
"""

import threading
from typing import Any

import altair as alt
import polars as pl
import vl_convert

from undercount.report.content import Figure

_INK, _GREY, _GRID, _BLUE = "#1c2530", "#566270", "#e3e7ec", "#1f5a96"
_WIDE, _NARROW = 856, 340
MOST_LABELLED_ROWS = 30

_CONFIG = {
    "aria": False,
    "font": "Helvetica, Arial, sans-serif",
    "background": None,
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "labelColor": _INK,
        "titleColor": _GREY,
        "gridColor": _GRID,
        "domainColor": _GREY,
        "tickColor": _GREY,
    },
}


def intervals(
    rows: pl.DataFrame, caption: str, axis: str, spec: str = ",f", reference: float | None = None
) -> Figure:
    """A point and its interval for each row of `label`, `value`, `lower`, `upper`, in order.

    `spec` is a d3 format for the axis, and `reference` draws a dashed line. An interval with no
    upper limit runs to the edge. Beyond 30 rows, the labels give way to a plot ranked by value.
    """
    rows = rows.select("label", "value", "lower", "upper").filter(pl.col("value").is_finite())
    edge = pl.max_horizontal(pl.col("value", "upper").max())
    rows = rows.with_columns(
        upper=pl.when(pl.col("lower").is_not_null()).then(pl.col("upper").fill_null(edge))
    )
    draw = _labelled
    if rows.height > MOST_LABELLED_ROWS:
        rows, draw = rows.sort("value", maintain_order=True), _ranked
    rows = rows.with_row_index("row", offset=1)
    wide, narrow = (_svg(draw(rows, axis, spec, reference, w), w) for w in (_WIDE, _NARROW))
    return Figure(caption, wide, narrow)


def lines(
    rows: pl.DataFrame,
    caption: str,
    axes: tuple[str, str],
    specs: tuple[str, str] = (",f", ",f"),
    reference: float | None = None,
    log_x: bool = False,
) -> Figure:
    """A small chart of `y` against `x`."""
    scale = alt.Scale(type="log" if log_x else "linear", zero=False, nice=False)
    ticks = alt.Axis(format=specs[0], tickCount=4, labelOverlap=True)
    if log_x:
        ticks["values"] = [step * 10.0**power for power in range(-6, 9) for step in (1, 2, 5)]
    base = _chart(rows.select("x", "y")).encode(
        x=alt.X("x:Q", title=axes[0], scale=scale, axis=ticks),
        y=alt.Y("y:Q", **_measure(axes[1], specs[1], 5)),
    )
    line, point = base.mark_line(color=_BLUE), base.mark_point(color=_BLUE, filled=True, opacity=1)
    layers = [*_reference("y", reference), line, point]
    return Figure(caption, _svg(alt.layer(*layers).properties(height=170), _NARROW))


def weight_histogram(weights: pl.DataFrame, caption: str) -> Figure:
    """Candidate pairs by weight as pale bars, and the matches among them as solid ones."""
    width = weights["weight"].sort().diff().min() or 1.0
    rows = weights.with_columns(end=pl.col("weight") + width)
    decades = [10**power for power in range(len(str(rows["pairs"].max())) + 1)]
    base = _chart(rows).encode(
        x=alt.X("weight:Q", **_measure("Weight (log2 odds of a match)", "d", 6)),
        x2="end:Q",
        y2=alt.datum(0),
    )
    height: dict[str, Any] = {
        "title": "Pairs (log scale)",
        "scale": alt.Scale(type="symlog"),
        "axis": alt.Axis(values=[0, *decades[1:]], format=",d"),
    }
    pairs = base.mark_rect(fill="#d5dbe2", stroke=_GREY, strokeWidth=0.3)
    layers = [
        pairs.encode(y=alt.Y("pairs:Q", **height)),
        base.mark_rect(fill=_BLUE).encode(y=alt.Y("matches:Q", **height)),
    ]
    return Figure(caption, _svg(alt.layer(*layers).properties(height=170), _NARROW))


def _labelled(rows: pl.DataFrame, axis: str, spec: str, reference: float | None, width: int) -> Any:
    """On a phone each label stands above its interval, as there is no room beside it."""
    beside = width == _WIDE
    ticks = _measure(axis, spec, 7 if beside else 4)
    base = _chart(rows).encode(y=alt.Y("row:O", axis=None))
    place = (
        {"align": "right", "dx": -12, "limit": 330}
        if beside
        else {"align": "left", "dy": -11, "limit": width - 20}
    )
    labels = base.encode(x=alt.value(0), text="label:N")
    halo = [] if beside else [labels.mark_text(fontSize=12, stroke="white", strokeWidth=4, **place)]
    layers = [
        *_reference("x", reference),
        base.mark_rule(color=_GRID).encode(x=alt.value(0), x2=alt.value("width")),
        base.mark_rule(color=_BLUE, strokeWidth=2).encode(
            x=alt.X("lower:Q", **ticks), x2="upper:Q"
        ),
        base.mark_circle(color=_BLUE, size=70, opacity=1).encode(x=alt.X("value:Q", **ticks)),
        *halo,
        labels.mark_text(fontSize=12, color=_INK, **place),
    ]
    return alt.layer(*layers).properties(height=rows.height * (24 if beside else 36))


def _ranked(rows: pl.DataFrame, axis: str, spec: str, reference: float | None, width: int) -> Any:
    ticks = _measure(axis, spec, 6)
    scale = alt.Scale(domain=[0, rows.height + 1], nice=False)
    base = _chart(rows.drop("label")).encode(
        x=alt.X("row:Q", title="Rank, lowest first", scale=scale, axis=alt.Axis(grid=False))
    )
    size = min(30.0, max(4.0, (width / rows.height) ** 2))
    layers = [
        base.mark_rule(color="#9db8d3").encode(y=alt.Y("lower:Q", **ticks), y2="upper:Q"),
        base.mark_circle(color=_BLUE, size=size, opacity=1).encode(y=alt.Y("value:Q", **ticks)),
        *_reference("y", reference),
    ]
    return alt.layer(*layers).properties(height=260)


def _chart(rows: pl.DataFrame) -> Any:
    return alt.Chart({"values": rows.to_dicts()})


def _measure(title: str, spec: str, ticks: int) -> dict[str, Any]:
    axis = alt.Axis(format=spec, tickCount=ticks, labelOverlap=True, labelSeparation=6)
    return {"title": title, "scale": alt.Scale(zero=False), "axis": axis}


def _reference(channel: str, value: float | None) -> list[Any]:
    if value is None:
        return []
    rule = _chart(pl.DataFrame({"at": [value]})).mark_rule(color=_INK, strokeDash=[4, 3])
    return [rule.encode(**{channel: "at:Q"})]


def _svg(chart: Any, width: int) -> str:
    sized = chart.properties(width=width, autosize={"type": "fit-x", "contains": "padding"})
    # Checking against the schema takes longer than drawing.
    spec = sized.to_dict(validate=False) | {"config": _CONFIG}
    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])


def start_renderer() -> None:
    """Its first chart takes half a second longer, which another core can spend beforehand."""
    threading.Thread(target=_svg, args=(alt.Chart({"values": []}).mark_point(), _NARROW)).start()
