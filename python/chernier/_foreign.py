"""The matrices H(R) of other programs' models, read without importing those programs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Blocks = Iterable[tuple[ArrayLike, int, int, ArrayLike]]
Elements = list[tuple[Sequence[int], int, int, complex]]


class Matrices(NamedTuple):
    """A model in two or three dimensions. Each block is a cell, a first row and column, and a matrix."""

    lattice: ArrayLike
    positions: ArrayLike
    blocks: Blocks
    overlaps: Blocks | None = None
    position_operator: Sequence[Blocks] | None = None
    """One for each Cartesian axis."""


def whole(numbers: ArrayLike, what: str) -> list[int]:
    values = np.asarray(numbers, dtype=float)
    if not np.all((values == np.round(values)) & (np.abs(values) < 2**31)):
        raise InputError(f"{what} must be whole numbers, not {values}")
    return [int(value) for value in values]


def embedded(matrices: Matrices) -> tuple[Any, ...]:
    """The arguments of `model_from_elements` after the name, in three dimensions."""
    lattice, positions = np.asarray(matrices.lattice, float), np.asarray(matrices.positions, float)
    size = len(lattice) if lattice.ndim else 0
    if lattice.shape not in [(2, 2), (3, 3)] or positions.shape[1:] != (size,):
        raise InputError(
            f"the lattice has the shape {lattice.shape} and the positions {positions.shape}; "
            "give two or three vectors, and as many reduced coordinates for each orbital"
        )
    cell = np.eye(3)
    cell[:size, :size] = lattice
    overlaps = None if matrices.overlaps is None else _elements(matrices.overlaps, size)
    operator = None
    if matrices.position_operator is not None:
        operator = [_elements(blocks, size) for blocks in [*matrices.position_operator, []][:3]]
    in_space = np.pad(positions, [(0, 0), (0, 3 - size)])
    return cell.tolist(), in_space.tolist(), _elements(matrices.blocks, size), overlaps, operator


def _elements(blocks: Blocks, dimensions: int) -> Elements:
    elements: Elements = []
    for shift, row, column, block in blocks:
        vector, matrix = whole(shift, "a cell's coordinates"), np.atleast_2d(np.asarray(block, complex))
        if len(vector) != dimensions or matrix.ndim != 2:
            raise InputError(f"the cell {vector} needs {dimensions} coordinates and a matrix")
        for i, j in zip(*np.nonzero(matrix), strict=True):
            elements.append(([*vector, 0][:3], row + int(i), column + int(j), complex(matrix[i, j])))
    return elements


def of_arrays(
    lattice: ArrayLike,
    positions: ArrayLike,
    hamiltonian: Mapping[Any, ArrayLike],
    overlaps: Mapping[Any, ArrayLike] | None,
    position_operator: Mapping[Any, ArrayLike] | None,
) -> Matrices:
    def blocks(matrices: Mapping[Any, ArrayLike]) -> Blocks:
        return [(cell, 0, 0, matrix) for cell, matrix in matrices.items()]

    components = None
    if position_operator is not None:
        vectors = {cell: np.asarray(matrix) for cell, matrix in position_operator.items()}
        axes = np.shape(lattice)[:1]
        if any(matrix.shape[2:] != axes for matrix in vectors.values()):
            raise InputError(
                "each position_operator[R] needs the shape (orbitals, orbitals, lattice vectors)"
            )
        components = [blocks({R: r[..., axis] for R, r in vectors.items()}) for axis in range(*axes)]
    return Matrices(
        lattice, positions, blocks(hamiltonian), None if overlaps is None else blocks(overlaps), components
    )


def _with_conjugates(
    blocks: Iterable[tuple[ArrayLike, int, int, Any]],
) -> Iterator[tuple[ArrayLike, int, int, ArrayLike]]:
    for cell, row, column, block in blocks:
        yield cell, row, column, block
        yield -np.asarray(cell), column, row, np.conj(block).T


def of_pythtb(model: Any) -> Matrices:
    if hasattr(model, "orb_vecs"):
        # Terms with free parameters are not among the hoppings, and would be lost without a word.
        if free := sorted({name for term in model.parameters for name in term["names"]}):
            raise InputError(f"the PythTB model has the free parameters {free}; call with_parameters first")
        lattice, orbitals, on_site = model.lat_vecs, model.orb_vecs, model.onsite
        periodic, spins = list(model.periodic_dirs), model.nspin
        home = [0] * len(lattice)
        hoppings = [
            (hop["amplitude"], hop["from_orbital"], hop["to_orbital"], hop.get("lattice_vector", home))
            for hop in model.hoppings
        ]
    elif hasattr(model, "_hoppings"):
        lattice, orbitals, on_site = model._lat, model._orb, model._site_energies
        periodic, spins, hoppings = list(model._per), model._nspin, model._hoppings
    else:
        raise InputError(f"expected a PythTB model, not {type(model).__name__}")
    if len(periodic) not in (2, 3):
        raise InputError(f"the PythTB model is periodic along {len(periodic)} directions, and needs 2 or 3")

    # The periodic directions come first, so that k has PythTB's coordinates. It ignores steps along others.
    order = periodic + [axis for axis in range(len(lattice)) if axis not in periodic]
    counted = np.arange(len(order)) < len(periodic)
    blocks = list(
        _with_conjugates(
            (np.asarray(cell)[order] * counted, spins * i, spins * j, t) for t, i, j, cell in hoppings
        )
    )
    blocks += [([0] * len(order), spins * i, spins * i, energy) for i, energy in enumerate(on_site)]
    return Matrices(
        np.asarray(lattice)[order], np.repeat(np.asarray(orbitals)[:, order], spins, axis=0), blocks
    )


def of_tbmodels(model: Any, lattice: ArrayLike | None) -> Matrices:
    if not hasattr(model, "hop"):
        raise InputError(f"expected a TBmodels model, not {type(model).__name__}")
    if lattice is None and model.uc is None:
        raise InputError("the TBmodels model has no unit cell, and geometry is never guessed; pass lattice")

    def dense(matrix: Any) -> NDArray[np.complex128]:
        return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)

    # TBmodels keeps one of each pair ±R, and half of H(0).
    blocks = _with_conjugates((cell, 0, 0, dense(matrix)) for cell, matrix in model.hop.items())
    return Matrices(model.uc if lattice is None else lattice, model.pos, blocks)


def of_sisl(hamiltonian: Any, spin: int | None) -> Matrices:
    if not hasattr(hamiltonian, "Hk"):
        raise InputError(f"expected a sisl Hamiltonian, not {type(hamiltonian).__name__}")
    is_polarized = hamiltonian.spin.is_polarized
    if spin not in ((0, 1) if is_polarized else (None,)):
        raise InputError(
            "the Hamiltonian has two separate spins; choose spin=0 or spin=1"
            if is_polarized
            else "spin chooses one of two separate spins, and this Hamiltonian is not spin-polarized"
        )
    geometry = hamiltonian.geometry
    sides = np.array(geometry.nsc)
    cells = [(np.array(index) + sides // 2) % sides - sides // 2 for index in np.ndindex(*sides)]

    def blocks(at: Callable[..., Any], **choice: int) -> Blocks:
        """sisl's own H(k), on the least mesh that holds all cells, spares us its many layouts of spin."""
        samples = np.array([at(cell / sides, format="array", dtype=complex, **choice) for cell in cells])
        matrices = np.fft.fftn(samples.reshape(*sides, *samples.shape[1:]), axes=(0, 1, 2), norm="forward")
        matrices[abs(matrices) < 1e-14 * abs(matrices).max()] = 0
        return [(R, 0, 0, matrix) for R, matrix in zip(cells, matrices.reshape(samples.shape), strict=True)]

    energies = blocks(hamiltonian.Hk, **({} if spin is None else {"spin": spin}))
    positions = np.repeat(geometry.fxyz, geometry.orbitals * (len(hamiltonian) // geometry.no), axis=0)
    return Matrices(
        geometry.cell, positions, energies, None if hamiltonian.orthogonal else blocks(hamiltonian.Sk)
    )
