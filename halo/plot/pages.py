"""A scene as a web page in which it can be turned: one file, which needs no network."""

import html
import os
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from halo import disk
from halo.numerics.arrays import Array
from halo.plot.canvas import COLORS, SCALE
from halo.plot.scenes import Curves, Scene

SUFFIX = ".html"
_SPHERE_LINES = 24
_WIDTH = 2.2  # pixels for each of Matplotlib's points


def is_page(path: Any) -> bool:
    """Whether a path asks for a page."""
    return isinstance(path, str | os.PathLike) and str(path).lower().endswith(SUFFIX)


def _joined(lines: list[Array]) -> Array:
    """As one line with gaps, which draws much faster than many."""
    return np.vstack([np.vstack([line, np.full(3, np.nan)]) for line in lines]).astype(np.float32)


def _trace(curves: Curves, color: str, scene: Scene) -> dict[str, Any]:
    x, y, z = _joined(curves.lines).T
    line: dict[str, Any] = {"color": color, "width": max(1.0, _WIDTH * curves.width)}
    if curves.style == "dashed":
        line["dash"] = "dash"
    if curves.values is not None:
        low, high = scene.value_range() or (0, 1)
        line["color"] = np.repeat(curves.values, [len(item) + 1 for item in curves.lines]).astype(np.float32)
        line |= {"colorscale": SCALE, "cmin": low, "cmax": high, "colorbar": {"title": scene.scale_label, "len": 0.6}}
    look = (
        {"mode": "markers", "marker": {"color": color, "size": 3}}
        if curves.style == "dots"
        else {"mode": "lines", "line": line}
    )
    name = {"name": html.escape(curves.label or ""), "showlegend": bool(curves.label)}
    return {"type": "scatter3d", "x": x, "y": y, "z": z, **look, **name}


def _sphere(place: Array, radius: float) -> dict[str, Any]:
    longitude, latitude = np.meshgrid(np.linspace(0, 2 * np.pi, _SPHERE_LINES), np.linspace(0, np.pi, _SPHERE_LINES))
    units = (np.cos(longitude) * np.sin(latitude), np.sin(longitude) * np.sin(latitude), np.cos(latitude))
    x, y, z = (centre + radius * unit for centre, unit in zip(place, units, strict=True))
    grey = [[0, "#777"], [1, "#777"]]
    return {"type": "surface", "x": x, "y": y, "z": z, "colorscale": grey, "showscale": False, "hoverinfo": "skip"}


def write(scene: Scene, title: str, path: Any) -> None:
    """With plotly's script inside the file."""
    import plotly.graph_objects as go

    target = disk.output_path(path)
    palette = iter(COLORS * len(scene.curves))
    traces = [_trace(curves, to_hex(curves.color or next(palette)), scene) for curves in scene.curves]
    for name, place, radius in scene.near_landmarks():
        marker = {"color": "#444", "size": 3, "symbol": "cross" if radius is None else "circle"}
        x, y, z = place[:, None]
        traces.append(
            {
                "type": "scatter3d",
                "x": x,
                "y": y,
                "z": z,
                "mode": "markers+text",
                "text": [name],
                "marker": marker,
                "showlegend": False,
            }
        )
        traces += [_sphere(place, radius)] if radius else []
    middle, half = scene.cube()
    axes = {
        f"{letter}axis": {"title": f"{letter}, {scene.unit}", "range": [centre - half, centre + half]}
        for letter, centre in zip("xyz", middle, strict=True)
    }
    layout = {
        "title": f"{html.escape(title)}<br><sup>{scene.caption}</sup>",
        "scene": {**axes, "aspectmode": "cube", "camera": {"eye": {"x": 1.5, "y": -1.5, "z": 1.0}}},
        "legend": {"orientation": "h"},
        "template": "plotly_white",
    }
    page = go.Figure(traces, layout).to_html(include_plotlyjs=True, config={"displaylogo": False})
    with disk.replacing(target) as temporary:
        temporary.write_text(page, encoding="utf-8")
