"""The fastest CuPy version we could write of one function and of a scan, in single precision as chernier is.

    python cupy_peer.py wannier MESH        one function of the paper's model, with its vortex at (pi, 0)
    python cupy_peer.py scan MESH GRID      GRID x GRID positions of its vortex
    python cupy_peer.py moire MESH GRID     the same for models/tmote2.toml
    python cupy_peer.py eigh Q MESH         the lowest energy of Hofstadter's model with Q orbitals, in double precision

It prints JSON with the result, and the best time of three runs after a first that compiles the kernels. The
clock favours the peer. It leaves out the table of the pair potential, a scan's set-up, and for twisted MoTe2
even each position's gauge. With --without-gpu the same code runs on NumPy, which checks its results.

The gauges are those of numpy_peer.py and moire_peer.py. Positions go in batches, pointwise steps are fused, and
nothing leaves the card until the end.
"""

import argparse
import json
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import moire_peer
import numpy as np
from numpy_peer import TURN, Array, Gauges, Library, Scan, pair_potential, shift_to_middle

# A batch has this many amplitudes, which is enough to hide the time of Python and of the launches.
BATCH_AMPLITUDES = 2**25

Job = Callable[[], Array]


def on_the_gpu() -> Library:
    import cupy
    import cupyx.scipy.fft

    return Library(cupy, cupyx.scipy.fft, np.float32, np.complex64, cupy.fuse)


class ModifiedVariance:
    """From Bloch states to the modified variance, for sites on a grid of `sides` in each cell of a `lattice`.

    Parseval's sum over the density rho would lose four of single precision's seven digits, since the pair
    potential V is large across the box. But V(0) = 0, so with d = rho - delta for a unit weight in the middle,
    sum rho rho' V = sum d d' V + 2 sum rho V, and d has no total weight that could cancel.
    """

    def __init__(self, library: Library, n: int, sides: tuple[int, int], lattice: Array, batch: int) -> None:
        self.library, self.n, xp = library, n, library.xp
        self.padded = xp.zeros((batch, 2 * n, sides[0], 2 * n, sides[1]), library.real)
        self.shape = (2 * n * sides[0], 2 * n * sides[1])
        self.middle = (slice(None), n // 2, sides[0] // 2, n // 2, sides[1] // 2)

        x, y = (xp.fft.fftfreq(2 * n * side, 1 / (2 * n)) for side in sides)
        (xx, xy), (_, yy) = (lattice @ lattice.T).tolist()
        potential = pair_potential(xx * x[:, None] ** 2 + 2 * xy * x[:, None] * y + yy * y**2)
        spectrum = library.fft.rfft2(potential).real / potential.size
        spectrum[:, 1:-1] *= 2
        self.spectrum = spectrum.astype(library.real)
        from_middle = xp.roll(potential, tuple(n // 2 * side + side // 2 for side in sides), (0, 1))
        self.from_middle = from_middle.reshape(self.padded.shape[1:])[:n, :, :n].astype(library.real)

        def norm(z: Array) -> Array:
            return xp.real(z) * xp.real(z) + xp.imag(z) * xp.imag(z)

        def store_density(density: Array, potential: Array, first: Array, *others: Array) -> Array:
            total = norm(first)
            for layer in others:
                total = total + norm(layer)
            density[...] = total
            return total * potential

        self.store_density = library.fuse(store_density)
        self.weighted = library.fuse(lambda z, weight: norm(z) * weight)
        self.product = library.fuse(lambda states, phase, rows, columns: states * (phase * (rows * columns)))

    def translations(self, shifts: Array) -> tuple[Array, Array]:
        """The phases down the columns and along the rows that translate each function by its `shifts`,
        and normalise it."""
        waves = np.exp(-1j * TURN * shifts[..., None] * np.arange(self.n) / self.n) / self.n
        return waves[..., 0, :], waves[..., 1, :]

    def __call__(self, states: Array, phases: Array, rows: Array, columns: Array) -> Array:
        """The functions of states[layer, x, y, i, j] * phases[f, i, j] * rows[f, i] * columns[f, j]."""
        n, count, fft = self.n, len(phases), self.library.fft
        factors = (part[:, None, None, None] for part in (phases, rows[:, :, None], columns[:, None]))
        w = fft.ifft2(self.product(states, *factors), norm="forward", overwrite_x=True)
        padded = self.padded[:count]
        with_middle = self.store_density(
            padded[:, :n, :, :n], self.from_middle, *w.transpose(1, 0, 4, 2, 5, 3)
        )
        padded[self.middle] -= 1
        pairs = self.weighted(fft.rfft2(padded.reshape(count, *self.shape)), self.spectrum)
        # CuPy gives each sum to one block of threads, so rows are summed first.
        return pairs.sum(-1).sum(-1, np.float64) + 2 * with_middle.reshape(count, n, -1).sum(-1).sum(
            -1, np.float64
        )


def to_device(library: Library, values: Array) -> Array:
    return library.xp.asarray(values).astype(library.complex, order="C")


def batch_size(amplitudes_each: int, functions: int) -> int:
    return min(max(BATCH_AMPLITUDES // amplitudes_each, 1), functions)


def batches(functions: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, functions, size)]


def wannier(library: Library, n: int) -> Job:
    gauges, measure = Gauges(n, library), ModifiedVariance(library, n, (2, 1), np.eye(2), 1)
    no_phase = library.xp.ones((1, 1, 1), library.complex)

    def job() -> Array:
        states, centre = gauges.coulomb_gauge((n // 2, 0))
        rows, columns = (
            to_device(library, part) for part in measure.translations(shift_to_middle(n, centre)[None])
        )
        return measure(states[None, :, None], no_phase, rows, columns)[0]

    return job


def scan(library: Library, n: int, grid: int) -> Job:
    xp, shared = library.xp, Scan(Gauges(n, replace(library, real=np.float64, complex=np.complex128)), grid)
    batch = batch_size(2 * n * n, grid)
    measure = ModifiedVariance(library, n, (2, 1), np.eye(2), batch)
    shifts = [[shift_to_middle(n, shared.centre(i, j)) for j in shared.faces] for i in shared.faces]
    rows, columns = measure.translations(np.array(shifts))
    rows, columns = to_device(library, rows * shared.ramps), to_device(library, columns)
    smooth, table = to_device(library, shared.smooth)[None, :, None], to_device(library, shared.table)
    table_columns = xp.asarray(n - shared.faces[:, None] + np.arange(n))

    def job() -> Array:
        found = []
        for a, i in enumerate(shared.faces.tolist()):
            for some in batches(grid, batch):
                vortices = table[n - i : 2 * n - i].take(table_columns[some], axis=1).transpose(1, 0, 2)
                found.append(measure(smooth, vortices, rows[a, some], columns[a, some]))
        return xp.concatenate(found).reshape(grid, grid)

    return job


def moire(library: Library, n: int, grid: int) -> Job:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        c = np.array(list(pool.map(partial(moire_peer.row_on_grid, n), range(n))))
    positions = (np.arange(grid) + 0.5) / grid
    phases, centres = zip(
        *(moire_peer.coulomb_gauge(c, (x, y)) for x in positions for y in positions), strict=True
    )
    batch = batch_size(c.size, grid * grid)
    measure = ModifiedVariance(library, n, c.shape[-2:], moire_peer.lattice(3.89), batch)
    per_position = [np.array(phases), *measure.translations(n // 2 - np.round(centres))]
    states, *per_position = (to_device(library, part) for part in (c.transpose(2, 3, 4, 0, 1), *per_position))

    def job() -> Array:
        found = [
            measure(states, *(part[some] for part in per_position)) for some in batches(grid * grid, batch)
        ]
        return library.xp.concatenate(found).reshape(grid, grid)

    return job


def eigh(library: Library, q: int, n: int) -> Job:
    """The library's batched eigensolver, which is handed the matrices and finds all their states."""
    xp, sites = library.xp, library.xp.arange(q)
    k1, k2 = (TURN * k.ravel() / n for k in xp.indices((n, n)))
    lower_triangles = xp.zeros((n * n, q, q), np.complex128)
    lower_triangles[:, sites, sites] = -2 * xp.cos(k2[:, None] + TURN * sites / q)
    lower_triangles[:, sites[1:], sites[:-1]] = -1
    lower_triangles[:, q - 1, 0] -= xp.exp(1j * k1)
    parts = batches(n * n, batch_size(q * q, n * n))
    return lambda: xp.stack([xp.linalg.eigh(lower_triangles[some])[0].min() for some in parts]).min()


def timed(job: Job) -> tuple[float, Any]:
    began = time.perf_counter()
    # Reading the result waits for the card.
    result = job().tolist()
    return time.perf_counter() - began, result


def main() -> None:
    jobs: dict[str, Callable[..., Job]] = {"wannier": wannier, "scan": scan, "moire": moire, "eigh": eigh}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("sizes", type=int, nargs="+")
    parser.add_argument("--without-gpu", action="store_true")
    arguments = parser.parse_args()

    library = Library(real=np.float32, complex=np.complex64) if arguments.without_gpu else on_the_gpu()
    job = jobs[arguments.job](library, *arguments.sizes)
    timed(job)
    seconds, result = min(timed(job) for _ in range(3))
    print(json.dumps({"seconds": seconds, "result": result}))


if __name__ == "__main__":
    main()
