"""The fastest NumPy/SciPy version we could write of the two main jobs, for the paper's model.

    python numpy_peer.py wannier MESH            one Wannier function, vortex at (pi, 0)
    python numpy_peer.py scan MESH GRID          GRID x GRID vortex positions

It prints JSON with the result and the seconds spent computing (imports are not counted).
It is specialised to u = 1 on the square lattice: closed-form eigenvectors, an FFT Poisson
solve, one translated vortex table, and the pair sum by Parseval's theorem, on all cores.
The class Gauges takes any array library, and cupy_peer.py runs it on a GPU.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[Any]

TURN = 2 * np.pi
CUTOFF = 30.0
ORBITAL_X = np.array([0.0, 0.5])


@dataclass(frozen=True)
class Library:
    """An array library, and the precision to use it in."""

    xp: Any = np
    fft: Any = fft
    real: Any = np.float64
    complex: Any = np.complex128
    # Turns a pointwise function of arrays into one kernel.
    fuse: Callable[[Callable[..., Any]], Callable[..., Any]] = lambda function: function


def pair_potential(r2: Array) -> Array:
    """The paper's softened r^2/2, which the modified variance sums over pairs of sites."""
    return CUTOFF * r2 / ((CUTOFF**2 + r2) ** 0.5 + CUTOFF)


class Gauges:
    """The lower band's Coulomb gauges on an n x n mesh."""

    def __init__(self, n: int, library: Library) -> None:
        self.n, self.library = n, library
        xp = self.xp = library.xp
        s = (4 * xp.sin(0.5 * TURN * xp.arange(n) / n) ** 2).astype(library.real)
        self.laplacian = s[:, None] + s[: n // 2 + 1]
        self.laplacian[0, 0] = np.inf

        def eigenvector(wave: Array, cosine: Array, z: Array) -> tuple[Array, Array]:
            off = -(wave + 1 + cosine)
            size = xp.sqrt(xp.real(off) * xp.real(off) + xp.imag(off) * xp.imag(off) + z * z)
            norm = 1 / xp.sqrt(2 * size * (size + xp.abs(z)))
            return xp.where(z > 0, off, z - size) * norm, xp.where(z > 0, -(size + z), xp.conj(off)) * norm

        def link_phase(
            first: Array, second: Array, next_first: Array, next_second: Array, twist: Any
        ) -> Array:
            return -xp.angle(xp.conj(first) * next_first + xp.conj(second) * next_second * twist)

        self.eigenvector, self.link_phase = library.fuse(eigenvector), library.fuse(link_phase)
        self.winding = library.fuse(
            lambda below, right, above, left: xp.rint((below + right - above - left) / TURN)
        )
        self.divergence = library.fuse(lambda west, ax, south, ay: west - ax + south - ay)
        self.rotated = library.fuse(lambda c, theta: c * xp.exp(1j * theta))

    def lower_band(self) -> Array:
        """Periodic coefficients c[orbital, i, j]."""
        xp, k = self.xp, TURN * self.xp.arange(self.n) / self.n
        wave = xp.exp(-1j * k).astype(self.library.complex)[:, None]
        return xp.stack(
            self.eigenvector(wave, *(part.astype(self.library.real) for part in (xp.cos(k), -xp.sin(k))))
        )

    def solve_poisson(self, source: Array) -> Array:
        return self.library.fft.irfft2(self.library.fft.rfft2(source) / self.laplacian, source.shape)

    def coulomb_gauge(self, face: tuple[int, int]) -> tuple[Array, Array]:
        """States with their one vortex in `face`, and the Wannier centre."""
        xp, n, c = self.xp, self.n, self.lower_band()
        twist = self.library.complex(np.exp(-1j * TURN * ORBITAL_X[1] / n))
        ax = self.link_phase(*c, *xp.roll(c, -1, 1), twist)
        ay = self.link_phase(*c, *xp.roll(c, -1, 2), self.library.complex(1))
        lack = -self.winding(ax, xp.roll(ay, -1, 0), xp.roll(ax, -1, 1), ay)
        lack[face] -= 1
        columns = lack.sum(0)
        ax[-1] -= TURN * (xp.cumsum(columns) - columns)
        ay += TURN * (xp.cumsum(lack, 0) - lack)
        theta = self.solve_poisson(self.divergence(xp.roll(ax, 1, 0), ax, xp.roll(ay, 1, 1), ay))
        return self.rotated(c, theta), np.array([float(ax.mean()), float(ay.mean())]) * n / TURN

    def vortex_table(self) -> Array:
        """exp(i chi) of one lattice vortex in a uniform field, on indices -n ... n - 1."""
        xp, n = self.xp, self.n
        source = xp.zeros((n, n))
        source[0, 0] = -TURN
        stream = self.solve_poisson(source)
        ax = xp.tile(stream - xp.roll(stream, 1, 1), (2, 2))
        ay = xp.tile(xp.roll(stream, 1, 0) - stream, (2, 2))
        ay -= TURN * xp.arange(-n, n)[:, None] / n**2
        return xp.exp(-1j * (xp.cumsum(ay, 1) - ay + (xp.cumsum(ax[:, 0]) - ax[:, 0])[:, None]))


class Scan:
    """What the positions of a scan share. The states of the face (faces[a], faces[b]) are `smooth`,
    times the vortex's `table` translated to that face, times ramps[b] down the columns."""

    def __init__(self, gauges: Gauges, grid: int) -> None:
        n = self.n = gauges.n
        states, self.first_centre = gauges.coulomb_gauge((0, 0))
        self.table = gauges.vortex_table()
        self.smooth = states * self.table[n:, n:].conj()
        self.faces = ((np.arange(grid) + 0.5) * n / grid).astype(int)
        self.ramps = np.exp(1j * TURN * self.faces[:, None] * np.arange(n) / n**2)

    def centre(self, i: int, j: int) -> Array:
        return self.first_centre + np.array([-j, i]) / self.n


def shift_to_middle(n: int, centre: Array) -> Array:
    """The cells by which a function is translated, to sit in the middle of its box."""
    return n // 2 - np.round(centre - [ORBITAL_X.mean(), 0]).astype(int)


class PairSum:
    """The modified variance of densities [..., orbital, i, j] on an open box."""

    def __init__(self, n: int) -> None:
        self.size = size = fft.next_fast_len(2 * n - 1, real=True)
        d = fft.fftfreq(size, 1 / size)
        twice = np.full(size // 2 + 1, 2.0)
        twice[0], twice[-1] = 1, 1 + size % 2

        def spectrum(shift: float) -> Array:
            return fft.rfft2(pair_potential((d[:, None] + shift) ** 2 + d**2)) * twice / size**2

        self.same, self.cross = spectrum(0.0).real, 2 * spectrum(-0.5)

    def __call__(self, density: Array) -> Array:
        f = fft.fft(fft.rfft(density, self.size), self.size, axis=-2)
        power = np.einsum("...oij,ij->...", f.real**2 + f.imag**2, self.same)
        return (
            power + np.einsum("...ij,...ij,ij->...", f[..., 0, :, :].conj(), f[..., 1, :, :], self.cross).real
        )


def boxed_density(w: Array, centre: Array) -> Array:
    return np.roll(w.real**2 + w.imag**2, shift_to_middle(w.shape[-1], centre), (-2, -1))


def wannier(n: int) -> float:
    states, centre = Gauges(n, Library()).coulomb_gauge((n // 2, 0))
    return float(PairSum(n)(boxed_density(fft.ifft2(states), centre)))


def scan(n: int, grid: int) -> Any:
    shared, pair_sum = Scan(Gauges(n, Library()), grid), PairSum(n)
    out = np.empty((grid, grid))
    for a, i in enumerate(shared.faces):
        for b, j in enumerate(shared.faces):
            vortex = shared.table[n - i : 2 * n - i, n - j : 2 * n - j] * shared.ramps[b, :, None]
            w = fft.ifft2(shared.smooth * vortex, overwrite_x=True)
            out[a, b] = pair_sum(boxed_density(w, shared.centre(i, j)))
    return out.tolist()


if __name__ == "__main__":
    jobs: dict[str, Callable[..., Any]] = {"wannier": wannier, "scan": scan}
    began = time.perf_counter()
    with fft.set_workers(-1):
        result = jobs[sys.argv[1]](*map(int, sys.argv[2:]))
    print(json.dumps({"seconds": time.perf_counter() - began, "modified_variance": result}))
