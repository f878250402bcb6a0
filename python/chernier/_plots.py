"""The figures of `.plot()`. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._records import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _panels(result: Record, count: int) -> tuple[Figure, Any]:
    try:
        from matplotlib import pyplot
    except ImportError as fault:
        raise ImportError("plots need matplotlib: pip install matplotlib") from fault
    figure, axes = pyplot.subplots(1, count, figsize=(5 * count, 4), layout="constrained", squeeze=False)
    figure.suptitle(result.model.name, parse_math=False)
    return figure, axes[0]


def _zone(
    axes: Any,
    result: Record,
    values: NDArray[np.float64],
    first: Any,
    vortices: Any,
    label: str,
    **style: Any,
) -> None:
    """A map of the zone, whose entry [0, 0] is at the reduced point `first`."""
    zone = 2 * np.pi * np.linalg.inv(result.model.lattice).T
    edges = [
        (np.arange(side + 1) - 0.5) / side + start for side, start in zip(values.shape, first, strict=True)
    ]
    x, y = np.moveaxis(np.stack(np.meshgrid(*edges, indexing="ij"), -1) @ zone, -1, 0)
    axes.figure.colorbar(axes.pcolormesh(x, y, values, rasterized=True, **style), label=label)
    axes.plot(
        *(vortices @ zone).T, "o", markerfacecolor="none", color="tab:red", markeredgewidth=2, markersize=9
    )
    axes.set(aspect="equal", xlabel="$k_x$ (1/length)", ylabel="$k_y$ (1/length)")


def wannier(result: Record) -> Figure:
    figure, (core, zone) = _panels(result, 2)
    lattice, size = result.model.lattice, result.mesh.size
    cells = [np.arange(-min(side // 2, 16), min((side + 1) // 2, 17)) for side in size]
    density = np.abs(result.amplitudes[np.ix_(cells[0] + size[0] // 2, cells[1] + size[1] // 2)]) ** 2
    positions = np.array([orbital.position for orbital in result.model.orbitals])
    sites = (np.stack(np.meshgrid(*cells, indexing="ij"), -1)[:, :, None] + positions) @ lattice
    near = np.abs(sites - result.mesh.centre @ lattice).max(-1) < 2.9 * abs(np.linalg.det(lattice)) ** 0.5
    # Of orbitals that share a site, the heaviest is drawn last.
    order = np.argsort(density[near])
    dots = core.scatter(*sites[near][order].T, c=density[near][order], s=300 / len(positions))
    figure.colorbar(dots, label="$|w|^2$")
    core.set(aspect="equal", xlabel="$x$ (length)", ylabel="$y$ (length)", title="Wannier function")
    _zone(zone, result, result.potential, (0, 0), result.continuum.vortices, r"$\phi_s$")
    zone.set_title("Potential and vortices")
    return figure


def overlaps(result: Record) -> Figure:
    figure, (axes,) = _panels(result, 1)
    style = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}
    _zone(axes, result, result.phases, result.mesh.origin, result.mesh.vortices, "phase (rad)", **style)
    return figure


def scan(result: Record) -> Figure:
    figure, panels = _panels(result, 2)
    for axes, title, name in zip(
        panels, ["Measured", "Predicted"], ["modified_variance", "finite_spread"], strict=True
    ):
        label = name.replace("_", " ") + " (length²)"
        _zone(axes, result, getattr(result, name), 0.5 / result.grid, result.continuum.vortices, label)
        axes.set_title(title)
    return figure


def converge(result: Record) -> Figure:
    figure, (ladder, tail) = _panels(result, 2)
    ladder.plot([1 / m.size[0] for m in result.meshes], [m.modified_variance for m in result.meshes], "o-")
    ladder.errorbar(
        [0], [result.limit.modified_variance], [result.limit.error], fmt="s", label="infinite mesh"
    )
    ladder.set(xlabel="$1/N$", ylabel="modified variance (length²)")
    ladder.legend()
    tail.plot([ring.radius for ring in result.tail[1:]], [ring.weight for ring in result.tail[1:]])
    tail.set(
        xscale="log" if result.chern else "linear",
        yscale="log",
        xlabel="$r$ (length)",
        ylabel="$|w|^2$ in a cell",
    )
    return figure


def polarization(result: Record) -> Figure:
    figure, (axes,) = _panels(result, 1)
    for axis, name in enumerate("xy"):
        (line,) = axes.plot(result.values, result.polarization[:, axis], label=f"${name}$, formula")
        axes.plot(
            result.values, result.current[:, axis], ".", color=line.get_color(), label=f"${name}$, current"
        )
    if result.points[0].ribbon is not None:
        axes.plot(result.values, [point.ribbon for point in result.points], "k+", label="ribbon, along $a_1$")
    axes.set_xlabel(result.parameter, parse_math=False)
    axes.set_ylabel(r"$\Delta P$ ($-e$/length)")
    axes.legend()
    return figure


def inspect(result: Record) -> Figure:
    figure, (axes,) = _panels(result, 1)
    for band in result.bands:
        colour = "grey" if band.chern is None else "C0"
        axes.plot(
            [band.band - 1] * 2, band.energy, marker="_", linewidth=6, color=colour, solid_capstyle="butt"
        )
        if band.chern is not None:
            axes.annotate(
                f"C = {band.chern}", (band.band - 1, band.energy.mean()), (8, 0), textcoords="offset points"
            )
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="band index", ylabel="energy", xlim=(-0.5, len(result.bands) - 0.3))
    return figure
