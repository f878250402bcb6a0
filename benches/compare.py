"""Times whole chernier processes side by side with the NumPy peer, and prints a Markdown table.

    python benches/compare.py target/release/chernier PATH/TO/numpy_peer.py

Run it with a Python that has NumPy and SciPy. The two sides take turns, and each keeps its best time,
since other load on a machine only ever adds to a time.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any


def run(command: list[str]) -> tuple[float, Any]:
    """The wall time of a process, and the JSON that it prints."""
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True, timeout=600)
    return time.perf_counter() - began, json.loads(done.stdout)


def best_of(rounds: int, *timers: Callable[[], float]) -> list[float]:
    times = [[timer() for timer in timers] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("chernier")
    parser.add_argument("peer")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()

    ours = [arguments.chernier, "wannier", "qwz", "--mesh", "2048", "--json"]
    theirs = [sys.executable, arguments.peer, "wannier", "2048"]
    document = run(ours)[1]
    difference = abs(document["mesh"]["modified_variance"] - run(theirs)[1]["modified_variance"])
    if difference > 1e-8:
        sys.exit(f"the results differ by {difference:.1e}")
    own, peer = best_of(arguments.rounds, lambda: run(ours)[0], lambda: run(theirs)[1]["seconds"])
    print(f"{document['backend']['device']}, best of {arguments.rounds}\n")
    print("| Job | chernier | NumPy | Ratio |\n|---|---|---|---|")
    print(f"| `wannier qwz --mesh 2048` | {own:.3f} s | {peer:.2f} s | {peer / own:.1f} |")


if __name__ == "__main__":
    main()
