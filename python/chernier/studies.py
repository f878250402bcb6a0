"""The studies of a model. Each releases the GIL, and stops on Ctrl-C.

Messages and the field `band` count bands from 1, as the command does. `band_index` counts from 0, and a
range of them is a group.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _keywords, _potentials
from ._foreign import whole
from ._keywords import Backend, Bands, Folder, Ranges, Size, Window, keywords, size
from ._records import Record, Result, finish
from .errors import InputError, MeshOutOfReachError
from .model import Model
from .results import (
    ContinuumResult,
    ConvergeResult,
    GroupConvergeResult,
    GroupResult,
    HartreeFockResult,
    HartreeFockSweep,
    HubbardResult,
    InspectResult,
    PolarizationResult,
    ScanResult,
    SweepResult,
    WannierResult,
    kept,
)


def _inner(model: Any) -> _core.Model:
    if not isinstance(model, Model):
        raise InputError(
            f"expected a chernier.Model, not {type(model).__name__}; "
            "make one with Model.load, Model.from_pythtb or Model.from_tbmodels"
        )
    return model._inner


@overload
def wannier(
    model: Model, mesh: Size | None = None, *, functions: int, **options: Any
) -> WannierResult | GroupResult: ...
@overload
def wannier(
    model: Model, mesh: Size | None = None, *, band_index: int = 0, **options: Any
) -> WannierResult: ...
@overload
def wannier(
    model: Model, mesh: Size | None = None, *, band_index: Sequence[int], **options: Any
) -> GroupResult: ...
def wannier(  # type: ignore[misc]
    model: Model,
    mesh: Size | None = None,
    *,
    band_index: Bands | None = None,
    functions: int | None = None,
    window: Window = None,
    frozen: Window = None,
    orbital_index: Sequence[int] | None = None,
    chern: int | None = None,
    vortices: ArrayLike | None = None,
    rotation: int | None = None,
    time_reversal: bool = False,
    share_vortices: bool = False,
    align: Literal["gamma", "vortex"] | None = None,
    cutoff: float | None = None,
    tolerance: float = _core.DEFAULT_TOLERANCE,
    screening: float | None = None,
    site_radius: float | None = None,
    interaction_range: int = _core.DEFAULT_RANGE,
    backend: Backend = None,
    device: str | int | None = None,
    precision: Literal["single", "double"] | None = None,
    gauge: Literal["poisson", "relax"] = "poisson",
    max_iterations: int | None = None,
    sum: Literal["fft", "direct"] = "fft",
    threads: int | None = None,
    out: Folder = None,
    force: bool = False,
    all_arrays: bool = False,
) -> WannierResult | GroupResult:
    """The optimally localized Wannier function of an isolated band, or the functions of a group.

    Args:
        model: The model.
        mesh: The k mesh, N or (N1, N2). By default it is 87, or finer if the gap needs it.
        band_index: The band, counted from 0, or several such as `range(7)`. A range of one is that band.
            By default it is 0, or the occupied bands if the model's file names them, and all bands for `functions`.
        functions: Disentangles this many functions: the subspace of least invariant spread among the bands.
        window: The lowest and the highest energy of the states that it is chosen from. An end may be None.
        frozen: Those of the states that it must hold.
        orbital_index: The orbitals that it starts from, counted from 0. By default several starts are compared.
        chern: The Chern number that it must have. By default it is the least subspace of all.
        vortices: A reduced k point for each of the |C| vortices. By default, the optimum.
        rotation: Takes the best functions that keep a rotation of this order, on a mesh that keeps it.
        time_reversal: Takes the best functions that keep time reversal, or C2T if the bands have only that.
        share_vortices: For a group with C != 0: seek the least total spread, with vortices in all functions.
        align: "vortex" shifts the mesh so that the first vortex is at the centre of a face. By default
            it is "gamma", or "vortex" with `screening`, so that equivalent bonds are equal.
        cutoff: The R of the modified variance, in the model's unit of length. By default it is 30 of the
            shortest lattice vector.
        tolerance: How far continuum results are refined.
        screening: If given, `interactions` holds the direct and exchange integrals for an on-site
            interaction and for exp(-r/screening)/r, up to `interaction_range` cells apart.
        site_radius: Orbitals closer than this count as one site. By default the sites are those of `hubbard`.
        interaction_range: See `screening`.
        backend: "cpu" by default, or "gpu" if a device is named.
        device: The adapter's number in `devices()`, or a part of its name.
        precision: The arithmetic of a GPU. By default it is single, but "auto" takes double on a card that
            is fast at it.
        gauge: "relax" is the paper's way to the Coulomb gauge.
        max_iterations: The most steps of relaxation, and of a group's optimisation.
        sum: "direct" is the paper's double sum.
        threads: All cores by default.
        out: A directory for the command's files and figures.
        force: Whether to replace the results in `out`.
        all_arrays: Whether to write the functions' arrays to `out` even if each takes more than 64 MB.

    Raises:
        InputError: If an option makes no sense.
        PhysicsError: If the gap closes, the mesh is too coarse or something does not converge.
        MachineError: If the GPU or the disk fails.
    """
    align = align or ("gamma" if screening is None else "vortex")
    arguments = keywords(locals())
    try:
        texts, arrays = _core.wannier(_inner(model), arguments)
    except MeshOutOfReachError as error:
        (document, summary, warnings, _), maps = error.result
        error.result = finish(ContinuumResult, (document, summary, warnings, None), **dict(maps))
        raise
    if len(arrays["_functions"]) > 1:
        return finish(GroupResult, texts, **kept({"_model": model} | arrays))
    return finish(WannierResult, texts, **kept({"_model": model} | arrays))


def hubbard(
    model: Model,
    mesh: Size | None = None,
    *,
    on_site: float | None = None,
    neighbours: Sequence[float] = (),
    screening: float | None = None,
    gates: float | None = None,
    coulomb: bool = False,
    epsilon: float | None = None,
    v_of_r: _potentials.Potential | None = None,
    v_of_q: _potentials.Potential | None = None,
    cluster: ArrayLike | None = None,
    twist: ArrayLike | None = None,
    range: float | None = None,
    threshold: float | None = None,
    band_index: Bands | None = None,
    functions: int | None = None,
    window: Window = None,
    frozen: Window = None,
    orbital_index: Sequence[int] | None = None,
    chern: int | None = None,
    vortices: ArrayLike | None = None,
    rotation: int | None = None,
    time_reversal: bool = False,
    share_vortices: bool = False,
    align: Literal["gamma", "vortex"] | None = None,
    cutoff: float | None = None,
    tolerance: float = _core.DEFAULT_HUBBARD_TOLERANCE,
    backend: Backend = None,
    device: str | int | None = None,
    precision: Literal["single", "double"] | None = None,
    gauge: Literal["poisson", "relax"] = "poisson",
    max_iterations: int | None = None,
    sum: Literal["fft", "direct"] = "fft",
    threads: int | None = None,
    out: Folder = None,
    force: bool = False,
) -> HubbardResult:
    """The hoppings and the interaction integrals between the Wannier functions. The interactions add up.

    Args:
        on_site: U between all orbitals of one site. For plane waves it is the contact interaction U δ(r).
        neighbours: At the shortest distance between sites, at the next, and so on.
        screening: The L of exp(-r/L)/r, which is 0 on a site.
        gates: 1/r between two gates that are each so far away.
        coulomb: The bare 1/r, and on a cluster without its term at q = 0.
        epsilon: Multiplies the last three by e²/4πε₀ε, in the model's units.
        v_of_r: Any V, as a function of an array of distances.
        v_of_q: Or its transform ∫ V(r) exp(-iq·r) d²r, as a function of an array of wave numbers.
        cluster: The exact model on a torus: N, (N1, N2), or two lattice vectors as rows. By default the
            integrals are those of the infinite crystal.
        twist: A reduced shift of the cluster's k points. By default its boundary is periodic.
        range: The most cells between any two of an integral's four functions. By default a cluster has all
            integrals, smooth functions get the range that is good to a percent, and others 2.
        threshold: Smaller integrals are left out. By default it is 1e-4 of the largest between densities, or 0
            on a cluster.
        align: By default a crystal's mesh is aligned on the vortex, so that equivalent bonds are equal.

    The other arguments are those of `wannier`.
    """
    inner = _inner(model)
    function = _potentials.for_model(v_of_r, v_of_q, bool(model.components), on_site is not None)
    cluster = None if cluster is None else _cluster_vectors(cluster)
    twist = None if twist is None else np.ravel(twist).tolist()
    texts, arrays = _core.hubbard(inner, keywords(locals()))
    return finish(HubbardResult, texts, **kept({"_model": model} | arrays))


def _cluster_vectors(cluster: ArrayLike) -> list[list[int]]:
    """The two lattice vectors of a cluster that may be given by its sides."""
    given = np.asarray(cluster)
    if given.shape not in [(), (2,), (2, 2)]:
        raise InputError("a cluster is N, (N1, N2), or two lattice vectors as rows")
    vectors = given if given.ndim == 2 else np.diag(np.broadcast_to(given, 2))
    return [whole(vector, "a cluster's vectors") for vector in vectors]


def continuum(
    model: Model,
    *,
    band_index: Bands | None = None,
    vortices: ArrayLike | None = None,
    rotation: int | None = None,
    tolerance: float = _core.DEFAULT_TOLERANCE,
    backend: Backend = None,
    device: str | int | None = None,
    threads: int | None = None,
    out: Folder = None,
    force: bool = False,
) -> ContinuumResult:
    """The results that need no mesh, even at a very narrow gap.

    With `backend="gpu"`, a card solves the eigenproblems of many orbitals or of plane waves, in double precision.
    The other arguments are those of `wannier`.
    """
    texts, maps = _core.continuum(_inner(model), keywords(locals()))
    return finish(ContinuumResult, texts, **dict(maps))


def scan(
    model: Model,
    mesh: Size | None = None,
    grid: Size = _core.DEFAULT_GRID,
    *,
    band_index: Bands | None = None,
    cutoff: float | None = None,
    tolerance: float = _core.DEFAULT_TOLERANCE,
    backend: Backend = None,
    device: str | int | None = None,
    precision: Literal["single", "double"] | None = None,
    gauge: Literal["poisson", "relax"] = "poisson",
    max_iterations: int | None = None,
    sum: Literal["fft", "direct"] = "fft",
    threads: int | None = None,
    out: Folder = None,
    resume: bool = False,
    force: bool = False,
) -> ScanResult:
    """Builds and measures the Wannier function for a `grid` of vortex positions, G or (G1, G2).

    With `out`, finished work is saved as it is done, and `resume` carries on from it. The other arguments are
    those of `wannier`.
    """
    return finish(ScanResult, _core.scan(_inner(model), keywords(locals())))


@overload
def converge(
    model: Model, meshes: Sequence[Size] | None = None, *, band_index: int = 0, **options: Any
) -> ConvergeResult: ...
@overload
def converge(
    model: Model, meshes: Sequence[Size] | None = None, *, band_index: Sequence[int], **options: Any
) -> GroupConvergeResult: ...
def converge(  # type: ignore[misc]
    model: Model,
    meshes: Sequence[Size] | None = None,
    *,
    band_index: Bands | None = None,
    vortices: ArrayLike | None = None,
    rotation: int | None = None,
    time_reversal: bool = False,
    cutoff: float | None = None,
    tolerance: float = _core.DEFAULT_TOLERANCE,
    backend: Backend = None,
    device: str | int | None = None,
    precision: Literal["single", "double"] | None = None,
    gauge: Literal["poisson", "relax"] = "poisson",
    max_iterations: int | None = None,
    sum: Literal["fft", "direct"] = "fft",
    threads: int | None = None,
    out: Folder = None,
    resume: bool = False,
    force: bool = False,
) -> ConvergeResult | GroupConvergeResult:
    """Extrapolates a ladder of `meshes` of one shape to an infinite mesh, and fits the function's tail.

    The other arguments are those of `wannier` and `scan`.
    """
    meshes = None if meshes is None else [size(mesh) for mesh in meshes]
    if meshes == []:
        raise InputError("a ladder needs at least two different meshes, such as [128, 256, 512]")
    texts = _core.converge(_inner(model), keywords(locals()))
    first, last = json.loads(texts[0])["bands"]
    return finish(ConvergeResult, texts) if first == last else finish(GroupConvergeResult, texts)


def polarization(
    model: Model | Callable[[float], Model],
    parameter: str,
    start: float,
    stop: float,
    count: int,
    *,
    band_index: Bands | None = None,
    ribbon: Sequence[int] | None = None,
    tolerance: float = _core.DEFAULT_TOLERANCE,
    backend: Backend = None,
    device: str | int | None = None,
    threads: int | None = None,
    out: Folder = None,
    resume: bool = False,
    force: bool = False,
) -> PolarizationResult:
    """The change of polarization at `count` even steps of a `parameter`, from `start` to `stop`.

    `model` has that parameter, or is a smooth function from its value to a model. It is called at many values
    between the points too. `ribbon` is two widths in cells. `backend` is as for `continuum`, and the other
    arguments are those of `scan`.

    Raises:
        PhysicsError: If the gap closes on the way. Its `result` has the points before that.
    """
    return finish(PolarizationResult, _core.polarization(_family(model), keywords(locals())))


def sweep(
    model: Model | Callable[..., Model],
    ranges: Ranges,
    *,
    band_index: Bands | None = None,
    tolerance: float = _core.DEFAULT_TOLERANCE,
    backend: Backend = None,
    device: str | int | None = None,
    threads: int | None = None,
    out: Folder = None,
    resume: bool = False,
    force: bool = False,
) -> SweepResult:
    """A phase diagram: the continuum results over one or two `ranges`, each as `name: (start, stop, count)`.

    `model` has those parameters, or is a function from their values to a model. A closed gap is a result like any
    other, and transitions are located between the points. The other arguments are those of `scan`.
    """
    texts, figure = _core.sweep(_family(model), keywords(locals()) | {"ranges": _ranges(ranges)})
    return finish(SweepResult, texts, _figure=figure)


def _ranges(ranges: Ranges) -> list[tuple[Any, ...]]:
    if not isinstance(ranges, Mapping) or any(np.shape(steps) != (3,) for steps in ranges.values()):
        raise InputError(f"ranges are given as {{name: (start, stop, count)}}, not as {ranges!r}")
    return [(name, *steps) for name, steps in ranges.items()]


@overload
def hartree_fock(
    model: Model, mesh: Size = ..., *, sweep: None = None, **options: Any
) -> HartreeFockResult: ...
@overload
def hartree_fock(model: Model, mesh: Size = ..., *, sweep: Ranges, **options: Any) -> HartreeFockSweep: ...
def hartree_fock(  # type: ignore[misc]
    model: Model,
    mesh: Size = _core.DEFAULT_MEAN_FIELD_MESH,
    *,
    filling: float | None = None,
    band_index: Bands = 0,
    valleys: int = 1,
    spins: int = 1,
    reference: Literal["empty", "half"] = "empty",
    on_site: float | None = None,
    neighbours: Sequence[float] = (),
    screening: float | None = None,
    gates: float | None = None,
    coulomb: bool = False,
    epsilon: float | None = None,
    v_of_r: _potentials.Potential | None = None,
    v_of_q: _potentials.Potential | None = None,
    sweep: Ranges | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    out: Folder = None,
    resume: bool = False,
    force: bool = False,
) -> HartreeFockResult | HartreeFockSweep:
    """The lowest self-consistent state, from many starts. Its `to_model()` is a model for the other functions.

    Args:
        mesh: The k mesh through Γ, N or (N1, N2).
        filling: The particles in a cell, counted from the reference. They are holes if the model counts its bands down.
        band_index: The active bands of one valley and spin, counted from 0, such as `range(3)`.
        valleys: With 2, the model's time-reversed copy is added, and the state may mix the two.
        spins: With 2, every state has two spins, which the state does not mix.
        reference: The density that does not interact: the active bands "empty", or each state "half" filled.
        sweep: A phase diagram over one or two ranges, each as `name: (start, stop, count)`. A name is a parameter of
            the model, or "filling", "epsilon", "gates", "screening", "on_site" or "neighbours".
        max_iterations: The most evaluations of the self-energy in one descent.

    The interactions are those of `hubbard`, and the other arguments are those of `scan`.

    Raises:
        PhysicsError: If the descent does not converge. Its `result` has the best values.
    """
    inner, ranges = _inner(model), [] if sweep is None else _ranges(sweep)
    function = _potentials.for_model(v_of_r, v_of_q, bool(model.components), on_site is not None)
    filling = sweep["filling"][0] if sweep and "filling" in sweep else filling
    if filling is None:
        raise InputError("give the number of particles in a cell, with filling")
    arguments = keywords(locals())
    if sweep is not None:
        texts, figure = _core.hartree_fock_sweep(inner, arguments)
        return finish(HartreeFockSweep, texts, _figure=figure)
    texts, arrays = _core.hartree_fock(inner, arguments)
    return finish(HartreeFockResult, texts, **arrays | {"_bands": Model._of(arrays["_bands"], None, {})})


def _family(model: Model | Callable[..., Model]) -> _core.Model | Callable[..., _core.Model]:
    return (lambda *values: _inner(model(*values))) if callable(model) else _inner(model)


def inspect(
    model: Model,
    at: ArrayLike | None = None,
    *,
    band_index: Bands | None = None,
    window: Window = None,
    path: Sequence[str | ArrayLike] = (),
    backend: Backend = None,
    device: str | int | None = None,
    threads: int | None = None,
    out: Folder = None,
    force: bool = False,
) -> InspectResult:
    """The range, gaps and invariants of all bands or some, and all energies at the reduced k points `at`.

    The figure shows the energies in `window`, along a `path` through names such as "K" and reduced k points.
    """
    path = _keywords.path(path)
    return finish(InspectResult, _core.inspect(_inner(model), keywords(locals())), _model=model)


def devices() -> list[Record]:
    """The adapters that the GPU back end could use, with the most promising first."""
    return list(finish(Result, _core.devices()).devices)
