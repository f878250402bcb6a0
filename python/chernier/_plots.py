"""Draws the library's figures with matplotlib, which is imported only when one is drawn."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashes": {"linestyle": "--", "linewidth": 1.2},
    "points": {"linestyle": "", "marker": "o", "markersize": 5},
    "vortices": {"linestyle": "", "marker": "o", "markersize": 13, "fillstyle": "none", "markeredgewidth": 1},
}


def draw(description: str) -> Figure:
    try:
        from matplotlib import pyplot
    except ImportError as fault:
        raise ImportError("plots need matplotlib: pip install matplotlib") from fault
    described = json.loads(description)
    count = len(described["panels"])
    columns = described["columns"]
    rows = -(-count // columns)
    # A legend stands below its panel, and needs its own height.
    lines = max(len({name for name, _ in panel["layers"] if name}) for panel in described["panels"])
    height = 4 + 0.2 * min(lines, 10)
    # Users' text must not be read as a formula.
    with pyplot.rc_context({"text.parse_math": False}):
        figure = pyplot.figure(figsize=(5.3 * columns, height * rows), layout="constrained")
        figure.set_label(described["heading"])
        grid = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
        for axes, panel in zip(grid, described["panels"], strict=True):
            _panel(axes, panel)
    return figure


def _panel(axes: Any, panel: dict[str, Any]) -> None:
    colouring = _colouring(axes, panel["bar"]) if panel["bar"] else {}
    legend: dict[str, Any] = {}
    for name, layer in panel["layers"]:
        legend.setdefault(name, _layer(axes, layer | {"opacity": panel.get("opacity")}, colouring))
    legend.pop("", None)
    if legend:
        below = {"loc": "upper left", "bbox_to_anchor": (0, -0.16), "frameon": False}
        axes.legend(legend.values(), legend.keys(), fontsize="small", ncols=1 + len(legend) // 10, **below)
    for letter, axis in zip("xy", panel["axes"], strict=True):
        axes.set(**{f"{letter}scale": "log" if axis["logarithmic"] else "linear"})
        getattr(axes, f"set_{letter}ticks")(axis["ticks"], axis["names"])
        axes.set(**{f"{letter}lim": axis["ends"], f"{letter}label": axis["label"]})
    if panel["axes"][0]["logarithmic"]:
        _thin_labels(axes, panel["axes"][0])
    axes.minorticks_off()
    axes.set(title=panel["title"], aspect="equal" if panel["true_shape"] else "auto")


def _thin_labels(axes: Any, axis: dict[str, Any]) -> None:
    """Leaves out each label of a logarithmic x axis that would run into the one before it."""
    characters_across = 40
    places = characters_across * np.log(axis["ticks"]) / np.log(axis["ends"][1] / axis["ends"][0])
    free_from = -np.inf
    for place, label in zip(places, axes.get_xticklabels(), strict=True):
        half = (len(label.get_text()) + 1) / 2
        label.set_visible(place - half >= free_from)
        if label.get_visible():
            free_from = place + half


def _colouring(axes: Any, bar: dict[str, Any]) -> dict[str, Any]:
    """Draws the bar, and returns the keywords that colour a layer by it."""
    from matplotlib import cm, colors

    norm = colors.AsinhNorm(bar["knee"], *bar["ends"]) if bar["knee"] else colors.Normalize(*bar["ends"])
    colouring: dict[str, Any] = {"norm": norm, "cmap": colors.ListedColormap(bar["colours"])}
    drawn = axes.figure.colorbar(cm.ScalarMappable(**colouring), ax=axes, label=bar["label"], shrink=0.85)
    drawn.set_ticks(bar["ticks"], labels=bar["names"])
    drawn.minorticks_off()
    return colouring


def _layer(axes: Any, layer: dict[str, Any], colouring: dict[str, Any]) -> Any:
    from matplotlib import collections, patches, patheffects, transforms

    kind = layer["kind"]
    points = np.array(layer["points"], float).reshape(-1, 2)
    if kind == "image":
        (a, b), (c, d) = layer["steps"]
        image = axes.imshow(np.array(layer["values"], float).T, origin="lower", **colouring)
        if layer["opacity"]:
            image.set_alpha(np.array(layer["opacity"]).T)
        image.set_transform(transforms.Affine2D.from_values(a, b, c, d, *layer["first"]) + axes.transData)
        if len(points):
            image.set_clip_path(patches.Polygon(points, transform=axes.transData))
        return image
    if kind == "discs":
        moduli, phases = np.reshape(layer["polar"], (-1, 2)).T
        widths = 2 * layer["radius"] * moduli / moduli.max(initial=1e-300)
        place = {"units": "xy", "offsets": points, "offset_transform": axes.transData, "zorder": 2}
        return axes.add_collection(
            collections.EllipseCollection(widths, widths, 0, array=phases, **place, **colouring)
        )
    if kind == "segments":
        lines = collections.LineCollection(
            list(points.reshape(-1, 2, 2)), colors=layer["colour"], linewidths=0.8, zorder=1
        )
        return axes.add_collection(lines)
    if kind == "arrows":
        return axes.quiver(
            *points.reshape(-1, 4).T, color=layer["colour"], pivot="middle", scale_units="xy", scale=1
        )
    if kind == "notes":
        return [
            axes.text(*point, name, ha="center", va="center")
            for name, point in zip(layer["names"], points, strict=True)
        ]
    if kind == "labels":
        rim = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        for name, point in zip(layer["names"], points, strict=True):
            axes.annotate(name, point, (5, 5), textcoords="offset points", path_effects=rim)
        return axes.plot(*points.T, "k.", markersize=4 if len(points) else 0)[0]
    return axes.plot(*points.T, color=layer["colour"], **_STYLES[kind])[0]
