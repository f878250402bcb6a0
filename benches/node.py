"""Checks and times the GPU back end from the bundle of pack.py, and prints one short table.

    python3 chernier-bundle/benches/node.py [STEP ...]

The steps, all by default, are start, tests, repeat, conformance, scans, function, double, eigensolver, paper and
processes. A step that fails does not stop the others, and the status is then 1. A target that is missed is no
failure. The peer needs CuPy and SciPy, and the call from Python needs NumPy.

The folder --out gets table.md, log.txt, and benchmarks.jsonl with each benchmark's time of every kernel.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bundle import Bundle, Failure, Node
from card_speed import FULL, SMALL, CardSpeed
from timing import Row

HEADER = ("Measure", "Result", "Compared with", "Ratio", "Target")
CONFORMANCE_GROUPS = ["gpu", "precision"]


def tests(node: Node, pattern: str) -> Iterator[Row]:
    """Each test has a process of its own, so that a crash or a hang spoils only one."""
    if not node.bundle.tests.exists():
        yield ("The GPU's tests", "not in the bundle")
        return
    found = [
        (program, line.removesuffix(": test"))
        for program in sorted(node.bundle.tests.iterdir())
        for line in node.run(program, "gpu", "--ignored", "--list").output.splitlines()
        if line.endswith(": test") and pattern in line
    ]

    def passes(test: tuple[Path, str]) -> bool:
        try:
            return "1 passed" in node.run(*test, "--ignored", "--exact").output
        except Failure:
            return False

    with ThreadPoolExecutor(min(len(os.sched_getaffinity(0)), 8)) as pool:
        failed = [
            name for (_, name), passed in zip(found, pool.map(passes, found), strict=True) if not passed
        ]
    if failed or not found:
        raise Failure(f"{len(failed)} of {len(found)} failed: {', '.join(failed)}")
    yield ("The GPU's tests", f"{len(found)} passed")


def repeat(node: Node, job: str, count: int) -> Iterator[Row]:
    """A race in a kernel shows as results that differ, and a crash at the exit as a status."""
    results = {str(node.chernier(f"{job} --backend gpu").json["modified_variance"]) for _ in range(count)}
    if len(results) > 1:
        raise Failure(f"{count} runs of `{job}` gave {len(results)} different results")
    yield (f"`{job}`, {count} times", "identical, with status 0")


def conformance(node: Node) -> Iterator[Row]:
    script = node.bundle.conformance / "conformance.py"
    outcome = node.python(script, node.bundle.command, *CONFORMANCE_GROUPS).output if script.exists() else ""
    yield ("Conformance cases", outcome.strip() or "not in the bundle")


def find_adapter(node: Node, software: bool) -> bool:
    """Returns whether it is hardware. Without a card, the loader's account of its search goes to the log."""
    devices = node.chernier("devices").json["devices"]
    if devices and (software or not devices[0]["software"]):
        return not devices[0]["software"]
    node.chernier("devices", VK_LOADER_DEBUG="all")
    sys.exit(
        f"No hardware GPU was found; {node.out / 'log.txt'} says where Vulkan looked for drivers. If the node's "
        "nvidia_icd.json is elsewhere, name it in VK_DRIVER_FILES. To try the script without a card, add --small."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("steps", nargs="*", metavar="STEP")
    parser.add_argument("--out", type=Path, default=Path("chernier-node"), help="the folder of the results")
    parser.add_argument("--time-limit", type=float, default=150, help="the seconds that one program may take")
    parser.add_argument("--tests", default="", help="run only the tests whose names contain this")
    parser.add_argument("--small", action="store_true", help="small jobs, on a software adapter if need be")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as scratch:
        node = Node(
            Bundle(Path(__file__).resolve().parents[1]), arguments.out, Path(scratch), arguments.time_limit
        )
        sizes = SMALL if arguments.small else FULL
        speed = CardSpeed(node, sizes, on_a_card=find_adapter(node, software=arguments.small))
        steps: dict[str, Callable[[], Iterator[Row]]] = {
            "start": speed.start,
            "tests": lambda: tests(node, arguments.tests),
            "repeat": lambda: repeat(node, sizes.repeated_scan, sizes.repeats),
            "conformance": lambda: conformance(node),
            "scans": speed.scans,
            "function": speed.function,
            "double": speed.double,
            "eigensolver": speed.eigensolver,
            "paper": speed.papers_route,
            "processes": speed.processes,
        }
        if unknown := set(arguments.steps) - set(steps):
            parser.error(f"there is no step {unknown.pop()}; choose from {', '.join(steps)}")

        def show(line: str) -> None:
            print(line, flush=True)
            node.log(line, "table.md")

        def show_row(row: Row) -> None:
            show("| " + " | ".join(row + ("",) * (len(HEADER) - len(row))) + " |")

        show(speed.machine())
        show_row(HEADER)
        show_row(("---",) * len(HEADER))
        for name in arguments.steps or steps:
            for row in speed.attempt(name, steps[name]):
                show_row(row)
    sys.exit(1 if speed.failures else 0)


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(f"chernier does not run here: {failure}")
