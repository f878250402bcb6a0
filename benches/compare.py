"""Measures chernier side by side with its peers, and prints the figures of docs/performance.md and docs/wannier90.md.

    python benches/compare.py target/release/chernier [--mos2 SEED]

It needs Linux, cargo, and a Python with SciPy and the package chernier. The row against Wannier90 needs wannier90.x,
and that of MoS2 a model of it. chernier is timed as a whole process.
"""

import argparse
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from timing import Finished, Row, best, run, seconds, show
from wannier90_seed import write_seed

import chernier

PEER = Path(__file__).with_name("numpy_peer.py")


@dataclass
class Bench:
    binary: Path
    rounds: int
    peak: float

    def ours(self, job: str) -> Finished:
        return run(self.binary, *job.split(), "--json")

    def timer(self, job: str) -> Callable[[], float]:
        return lambda: self.ours(job).seconds

    def best(self, *timers: Callable[[], float]) -> list[float]:
        return best(self.rounds, *timers)

    def against_numpy(self) -> Iterator[Row]:
        for command, sizes in [
            ("wannier", [2048]),
            ("scan", [87, 21]),
            ("scan", [256, 32]),
            ("scan", [1024, 10]),
        ]:
            job = f"{command} qwz --mesh {sizes[0]}" + "".join(f" --grid {side}" for side in sizes[1:])
            theirs = partial(run, sys.executable, PEER, command, *map(str, sizes))
            document = self.ours(job).json
            found = document.get("mesh", document)["modified_variance"]
            if (apart := np.abs(np.subtract(found, theirs().json["modified_variance"])).max()) > 1e-9:
                sys.exit(f"{job} differs from the peer by {apart:.1e}")
            own, other = self.best(self.timer(job), partial(own_time, theirs))
            yield f"`{job}`", seconds(own), f"NumPy, {seconds(other)}", f"{other / own:.1f}"

    def against_wannier90(self) -> Row:
        job, seed = "wannier qwz --mesh 45", Path("qwz")
        with tempfile.TemporaryDirectory() as folder:
            write_seed(Path(folder, seed), 45)
            own, other = self.best(
                self.timer(job), lambda: run("wannier90.x", seed.name, folder=folder).seconds
            )
            spread = float(
                Path(folder, f"{seed.name}.wout").read_text().split("Omega Total  =")[-1].split()[0]
            )
        ours = f"{seconds(own)}, spread {self.ours(job).json['mesh']['spread']:.6f}"
        theirs = f"Wannier90, {seconds(other)}, spread {spread:.6f}"
        return f"`{job}`", ours, theirs, f"{other / own:.0f}"

    def against_eigh(self, label: str, source: str, band: int, side: int, **parameters: float) -> Row:
        """Our stage also builds the matrices, which NumPy is handed."""
        model, k = chernier.Model.load(source, **parameters), np.indices((side, side)).reshape(2, -1).T / side
        matrices = np.zeros((len(k), len(model.energies), len(model.energies)), complex)
        for t, bra, ket, cell in model.hoppings:
            matrices[:, bra, ket] += t * np.exp(2j * np.pi * k @ cell)
        matrices += matrices.conj().swapaxes(1, 2) + np.diag(model.energies)

        def eigh() -> float:
            began = time.perf_counter()
            np.linalg.eigh(matrices)
            return time.perf_counter() - began

        settings = "".join(f" --set {name}={value}" for name, value in parameters.items())
        job = f"{source}{settings} --band {band} --meshes {side}"
        own, other = self.best(lambda: self.stage(job, "diagonalise"), eigh)
        return (
            f"States of {label}, N = {side}",
            seconds(own),
            f"`eigh`, {seconds(other)}",
            f"{other / own:.0f}",
        )

    def stage(self, job: str, name: str) -> float:
        return float(dict(self.ours(f"bench {job} --backend cpu --rounds 1").json["runs"][0]["stages"])[name])

    def two_threads(self) -> str:
        """Medians of ratios within a round. Two processes that share nothing show what two cores can give."""
        one, two = (self.timer(f"scan qwz --mesh 256 --grid 32 --threads {n}") for n in (1, 2))
        ratios = []
        with ThreadPoolExecutor(2) as pool:
            for _ in range(2 * self.rounds):
                together, alone = two(), one()
                apart = np.mean([future.result() for future in [pool.submit(one), pool.submit(one)]])
                ratios.append((alone / together, 2 * alone / apart))
        own, most = np.median(ratios, axis=0)
        return f"{own:.2f} times as fast, where two separate processes gain {most:.2f}"

    def scaling(self) -> Iterator[Row]:
        (direct,) = self.best(lambda: self.stage("--meshes 256 --sum direct", "sum"))
        rate, peak = (2 * 256**2) ** 2 / 2 / direct, self.peak
        yield (
            "The double sum at N = 256, at one multiply-add per unordered pair",
            (f"{seconds(direct)}: {rate / peak:.0%} of the peak of {peak / 1e9:.0f} G/s"),
        )
        peaks = [self.ours(f"wannier qwz --mesh {side}").peak_bytes / side**2 for side in (2048, 4096)]
        yield "Peak memory per k point, N = 2048 and 4096", f"{peaks[0]:.0f} and {peaks[1]:.0f} bytes"
        sides = [512, 4096, 1024, 1009]
        times = self.best(*(self.timer(f"wannier qwz --mesh {side}") for side in sides))
        cells = [seconds(each) for each in times]
        yield (
            "Time per k point, N = 4096 against 512",
            f"{times[1] / times[0] / 64:.2f}: {cells[1]}, {cells[0]}",
        )
        yield "Time at the prime N = 1009 against 1024", f"{times[3] / times[2]:.2f}: {cells[3]}, {cells[2]}"
        yield "Two threads against one, on the scan at N = 256", self.two_threads()


def peak_rate(rounds: int) -> float:
    """The most multiply-adds a second in several readings of benches/machine.rs."""
    command = ["cargo", "bench", "--quiet", "--bench", "machine"]
    return max(float(run(*command, folder=str(Path(__file__).parents[1])).output) for _ in range(rounds))


def own_time(peer: Callable[[], Finished]) -> float:
    return float(peer().json["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--mos2", help="the seed of a Wannier90 model of MoS2")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()

    bench = Bench(arguments.binary, arguments.rounds, peak_rate(2 * arguments.rounds))
    print(f"{bench.ours('wannier qwz').json['backend']['device']}, best of {bench.rounds}\n")
    scaling = list(bench.scaling())
    rows = list(bench.against_numpy())
    if shutil.which("wannier90.x"):
        rows.append(bench.against_wannier90())
    if arguments.mos2:
        rows.append(bench.against_eigh("MoS2, 11 orbitals", arguments.mos2, 7, 256))
    rows.append(bench.against_eigh("Hofstadter, 31 orbitals", "hofstadter", 1, 128, q=31))
    show(("Job", "chernier", "Peer", "Ratio"), rows)
    show(("Measure", "Value"), scaling)


if __name__ == "__main__":
    main()
