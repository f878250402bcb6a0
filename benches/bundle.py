"""The layout of the bundle that pack.py makes, and running its programs on a node."""

import json
import os
import shlex
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# Vulkan's loader, and the libraries of libglvnd, which NVIDIA's Vulkan driver opens. A node without a display often
# has the driver but none of these.
LOADERS = ["libvulkan.so.1", "libEGL.so.1", "libGLdispatch.so.0"]


def installed_libraries() -> dict[str, Path]:
    """The 64-bit shared libraries that the system's linker knows, by name."""
    listing = subprocess.run(["/sbin/ldconfig", "-p"], capture_output=True, text=True, check=True).stdout
    entries = [line.split() for line in listing.splitlines() if "=>" in line]
    return {words[0]: Path(words[-1]) for words in entries if "64" in words[1]}


class Bundle:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.command = root / "chernier"
        self.benches = root / "benches"
        self.python = root / "python"
        self.tests = root / "tests"
        self.loaders = root / "loaders"
        self.conformance = root / "conformance"


class Failure(Exception):
    """A program that failed or ran out of time, or a result that is wrong."""


@dataclass
class Finished:
    seconds: float
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


@dataclass
class Node:
    """Runs programs under a time limit. Their messages go to `out`/log.txt as soon as each has ended."""

    bundle: Bundle
    out: Path
    scratch: Path
    time_limit: float
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))
    log_lock: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        # Only the loaders that the node lacks are taken from the bundle.
        missing, installed = self.scratch / "loaders", installed_libraries()
        missing.mkdir()
        for library in self.bundle.loaders.iterdir():
            if library.name not in installed:
                (missing / library.name).symlink_to(library)
        for variable, folder in [("LD_LIBRARY_PATH", missing), ("PYTHONPATH", self.bundle.python)]:
            self.environment[variable] = os.pathsep.join(
                filter(None, [str(folder), os.environ.get(variable)])
            )
        self.environment["CARGO_MANIFEST_DIR"] = str(self.bundle.root)
        self.environment["CARGO_BIN_EXE_chernier"] = str(self.bundle.command)

    def log(self, text: str, file: str = "log.txt") -> None:
        with self.log_lock, open(self.out / file, "a", encoding="utf-8") as log:
            print(text, file=log)

    def run(self, *command: str | Path, **variables: str) -> Finished:
        line, began = shlex.join(map(str, command)), time.perf_counter()
        try:
            done = subprocess.run(
                command,
                env=self.environment | variables,
                cwd=self.bundle.root,
                capture_output=True,
                errors="replace",
                timeout=self.time_limit,
                check=False,
            )
        except subprocess.TimeoutExpired:
            self.log(f"$ {line}\nstopped after {self.time_limit:g} s\n")
            raise Failure(f"no end within {self.time_limit:g} s") from None
        seconds = time.perf_counter() - began
        shown = done.stdout[-4000:] if done.returncode else ""
        self.log(f"$ {line}\n{shown}{done.stderr}status {done.returncode} after {seconds:.2f} s\n")
        if done.returncode:
            last_line = (done.stderr.strip() or done.stdout.strip()).rpartition("\n")[2]
            raise Failure(f"status {done.returncode}: {last_line[:150]}")
        return Finished(seconds, done.stdout)

    def chernier(self, job: str, **variables: str) -> Finished:
        return self.run(self.bundle.command, *job.split(), "--json", **variables)

    def python(self, *arguments: str | Path) -> Finished:
        return self.run(sys.executable, *arguments)
