"""The GPU's speed beside all cores and CuPy, as rows of the table of node.py. Every timed result is also checked."""

import json
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import Any

from bundle import Failure, Node
from timing import Row, seconds

# The most that a result in single precision may differ from the CPU's, relative to the larger of itself and 1.
TOLERANCE = 2e-5

SECOND_CALL = """
import chernier, time
model = chernier.Model.load("qwz")
for _ in range(2):
    began = time.perf_counter()
    chernier.wannier(model, backend="gpu")
print(time.perf_counter() - began)
"""


@dataclass
class Sizes:
    start_meshes: list[int]
    repeated_scan: str
    repeats: int
    # The model, the mesh, two grids whose difference gives a further position's time, and the peer's grid.
    scans: list[tuple[str, int, int, int, int]]
    function_mesh: int
    papers_mesh: int
    # The model, the mesh, and for Hofstadter's model the number of orbitals.
    eigenproblems: list[tuple[str, int, int | None]]
    # Each job, the field that is compared, and the target.
    processes: list[tuple[str, str, int]]


FULL = Sizes(
    start_meshes=[87, 1024, 4096],
    repeated_scan="scan qwz --mesh 256 --grid 32",
    repeats=10,
    scans=[("qwz", 256, 64, 192, 64), ("qwz", 1024, 16, 64, 16), ("tmote2", 96, 8, 32, 4)],
    function_mesh=8192,
    papers_mesh=512,
    eigenproblems=[
        ("hofstadter --set q=16", 316, 16),
        ("hofstadter --set q=48", 316, 48),
        ("tmote2", 316, None),
        ("tbg --set bottom=17", 316, None),
    ],
    processes=[
        ("scan qwz --mesh 1024 --grid 256", "modified_variance", 10),
        ("converge qwz --meshes 4096,8192,16384,32768", "meshes", 5),
        ("sweep tmote2 --sweep theta=2.5:4.5:101 --sweep bias=0:40:101 --tolerance 1e-7", "points", 5),
    ],
)
SMALL = Sizes(
    start_meshes=[32],
    repeated_scan="scan qwz --mesh 32 --grid 2",
    repeats=2,
    scans=[("qwz", 32, 2, 16, 2), ("tmote2", 12, 1, 4, 2)],
    function_mesh=32,
    papers_mesh=32,
    eigenproblems=[("hofstadter --set q=16", 24, 16)],
    processes=[
        ("converge qwz --meshes 32,64", "meshes", 5),
        ("sweep haldane --supercell 3x2 --band 1-6 --sweep mass=0:0.1:2 --tolerance 1e-6", "points", 5),
    ],
)


def variances(result: Any) -> list[float]:
    """The numbers in a table, the modified variances of a list of meshes, or the finite spreads of a sweep's points."""
    if isinstance(result, list):
        return [value for part in result for value in variances(part)]
    if isinstance(result, dict) and "continuum" in result:
        return [result["continuum"]["finite_spread"]] if result["continuum"] else []
    return [result["modified_variance"] if isinstance(result, dict) else result]


def check(found: Any, expected: Any, who: str) -> None:
    for own, right in zip(variances(found), variances(expected), strict=True):
        if not abs(own - right) <= TOLERANCE * max(abs(right), 1):
            raise Failure(f"{who} gave {own} for {right}")


@dataclass
class CardSpeed:
    node: Node
    sizes: Sizes
    on_a_card: bool
    failures: list[str] = field(default_factory=list)

    def attempt(self, name: str, rows: Callable[[], Iterator[Row]]) -> Iterator[Row]:
        try:
            yield from rows()
        except Failure as failure:
            self.failures.append(name)
            yield (name, f"FAILED: {failure}")

    def bench(self, job: str, **variables: str) -> Any:
        """The runs are the CPU's and the GPU's. `bench` itself fails if they disagree."""
        document = self.node.chernier(f"bench {job} --backend gpu", **variables).json
        self.node.log(json.dumps({"job": job, **document}), "benchmarks.jsonl")
        return document

    def target(self, text: str, met: bool) -> str:
        return f"{text}: {'met' if met else 'MISSED'}" if self.on_a_card else ""

    def gain(self, measure: str, own: float, rival: str, other: float, least: int) -> Row:
        if min(own, other) <= 0:
            return measure, "lost in the noise"
        ratio = other / own
        return (
            measure,
            seconds(own),
            f"{rival}, {seconds(other)}",
            f"{ratio:.3g}",
            self.target(f"{least}", ratio >= least),
        )

    def share(self, measure: str, own: float, ceiling: float, unit: str) -> Row:
        rates = (f"{own / 1e9:.4g} {unit}", f"the ceiling, {ceiling / 1e9:.4g} {unit}")
        return measure, *rates, f"{own / ceiling:.2g}", self.target("0.5", own >= ceiling / 2)

    def within(self, measure: str, own: float, most: float) -> Row:
        return measure, seconds(own), "", "", self.target(seconds(most), own <= most)

    def against_peer(self, measure: str, own: float, job: str, expected: Any) -> Iterator[Row]:
        """`own` is our time for each of the `expected` numbers. Without a card the peer runs on NumPy, to check its results."""
        needed = ["scipy", "cupy"] if self.on_a_card else ["scipy"]
        if missing := [name for name in needed if not find_spec(name)]:
            yield measure, seconds(own), f"no peer, since {missing[0]} is not installed"
            return
        flags = [] if self.on_a_card else ["--without-gpu"]
        theirs = self.node.python(self.node.bundle.benches / "cupy_peer.py", *job.split(), *flags).json
        check(theirs["result"], expected, "the peer")
        each = theirs["seconds"] / len(variances(expected))
        least = 5 if job.startswith(("wannier", "eigh")) else 20
        yield self.gain(measure, own, "CuPy" if self.on_a_card else "NumPy", each, least)

    def machine(self) -> str:
        document = self.bench("--meshes 32 --rounds 1 --no-count")
        cpu, gpu = (run["backend"]["device"] for run in document["runs"])
        copy, single, double = (
            f"{rate / 1e9:.4g}" if rate else "no" for rate in document["ceilings"].values()
        )
        caveat = (
            ""
            if self.on_a_card
            else "This adapter is a program on the CPU. Its times say nothing about a GPU.\n"
        )
        return (
            f"GPU: {gpu}. It copies {copy} GB/s, and makes {single} G multiply-adds a second in f32 and {double} G in f64.\n"
            f"CPU: {cpu}.\n{caveat}"
        )

    def start(self) -> Iterator[Row]:
        for side in self.sizes.start_meshes:
            # An empty folder stands for chernier's cache, and for those of NVIDIA's and Mesa's drivers.
            folder = tempfile.mkdtemp(dir=self.node.scratch)
            caches = dict.fromkeys(
                ["XDG_CACHE_HOME", "__GL_SHADER_DISK_CACHE_PATH", "MESA_SHADER_CACHE_DIR"], folder
            )
            for state, most in [("cold", 1.5), ("warm", 0.5)]:
                found = self.bench(f"--meshes {side} --rounds 1 --no-count", **caches)["start_seconds"]
                yield self.within(f"The start at N = {side}, {state}", found, most)
        if self.node.bundle.python.exists() and find_spec("numpy"):
            yield self.within("A second call from Python", self.node.python("-c", SECOND_CALL).json, 0.02)
        else:
            yield "A second call from Python", "needs NumPy, and the package in the bundle"

    def scans(self) -> Iterator[Row]:
        for scan in self.sizes.scans:
            yield from self.attempt(
                f"The scan of {scan[0]} at N = {scan[1]}", partial(self.further_position, *scan)
            )

    def further_position(self, model: str, side: int, few: int, many: int, peers_grid: int) -> Iterator[Row]:
        small, large = (
            self.bench(f"{model} --meshes {side} --grid {grid} --rounds 2 --no-count") for grid in (few, many)
        )
        cpu, gpu = (
            (more["seconds"] - less["seconds"]) / (more["functions"] - less["functions"])
            for less, more in zip(small["runs"], large["runs"], strict=True)
        )
        measure = f"A further position of `{model}` at N = {side}"
        yield self.gain(measure, gpu, "all cores", cpu, 20)
        expected = self.node.chernier(f"scan {model} --mesh {side} --grid {peers_grid} --cutoff 30").json
        job = f"{'scan' if model == 'qwz' else 'moire'} {side} {peers_grid}"
        yield from self.against_peer(measure, gpu, job, expected["modified_variance"])

    def function(self) -> Iterator[Row]:
        side = self.sizes.function_mesh
        document = self.bench(f"--meshes {side} --rounds 2")
        (cpu, gpu), measure = document["runs"], f"One function at N = {side}"
        rate = gpu["traffic"]["device_bytes"] / gpu["seconds"]
        yield self.share(f"{measure}, counted bytes", rate, document["ceilings"]["bytes_per_second"], "GB/s")
        yield from self.against_peer(measure, gpu["seconds"], f"wannier {side}", cpu["modified_variance"])

    def double(self) -> Iterator[Row]:
        _, side, _, grid, _ = self.sizes.scans[0]
        for measure, job in [
            (f"A scan at N = {side}", f"--meshes {side} --grid {grid}"),
            (f"One function at N = {self.sizes.function_mesh}", f"--meshes {self.sizes.function_mesh}"),
        ]:
            single, double = (
                self.bench(f"{job} --precision {precision} --rounds 2 --no-count")["runs"][1]["seconds"]
                for precision in ("single", "double")
            )
            yield (
                f"{measure}, in double precision",
                seconds(double),
                f"single, {seconds(single)}",
                f"{double / single:.3g}",
                self.target("at most 2.5", double <= 2.5 * single),
            )

    def eigensolver(self) -> Iterator[Row]:
        for problem in self.sizes.eigenproblems:
            yield from self.attempt(f"The states of `{problem[0]}`", partial(self.states, *problem))

    def states(self, model: str, side: int, orbitals: int | None) -> Iterator[Row]:
        document = self.bench(f"{model} --meshes {side} --precision double --rounds 2 --no-count")
        cpu, gpu = (dict(run["stages"])["diagonalise"] for run in document["runs"])
        measure = f"The states of `{model}` at N = {side}"
        yield self.gain(measure, gpu, "all cores", cpu, 10)
        if orbitals:
            lowest = self.node.chernier(f"inspect {model} --band 1").json["bands"][0]["energy"][0]
            yield from self.against_peer(measure, gpu, f"eigh {orbitals} {side}", lowest)

    def papers_route(self) -> Iterator[Row]:
        side = self.sizes.papers_mesh
        document = self.bench(f"--meshes {side} --gauge relax --sum direct --rounds 2 --no-count")
        cpu, gpu = (dict(run["stages"]) for run in document["runs"])
        for stage, measure in [("gauge", "Relaxation"), ("sum", "The double sum")]:
            yield self.gain(f"{measure} at N = {side}", gpu[stage], "all cores", cpu[stage], 20)
        pairs, peak = (2 * side**2) ** 2 / 2, document["ceilings"]["multiply_adds_per_second"]
        yield self.share("The double sum's multiply-adds", pairs / gpu["sum"], peak, "G/s")

    def processes(self) -> Iterator[Row]:
        for process in self.sizes.processes:
            yield from self.attempt(f"`{process[0]}`", partial(self.whole_process, *process))

    def whole_process(self, job: str, compared: str, least: int) -> Iterator[Row]:
        """The GPU's second run is timed, which finds its kernels in the cache."""
        _, gpu, cpu = (self.node.chernier(f"{job} --backend {backend}") for backend in ("gpu", "gpu", "cpu"))
        check(gpu.json[compared], cpu.json[compared], "the GPU")
        yield self.gain(f"`{job}`", gpu.seconds, "all cores", cpu.seconds, least)
