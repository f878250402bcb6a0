"""Times whole processes, and prints tables of them."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = tuple[str, ...]


@dataclass
class Finished:
    seconds: float
    peak_bytes: int
    output: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def run(*command: str | Path, folder: str | None = None) -> Finished:
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=folder) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return Finished(time.perf_counter() - began, 1024 * usage.ru_maxrss, output)


def seconds(value: float) -> str:
    unit, factor = ("s", 1.0) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{factor * value:.3g} {unit}"


def best(rounds: int, *timers: Callable[[], float]) -> list[float]:
    """The sides take turns, and each keeps its best time, since other load only ever adds to a time."""
    times = [[timer() for timer in timers] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def show(header: Row, rows: list[Row]) -> None:
    for row in [header, ("---",) * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)
