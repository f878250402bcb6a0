"""Packs chernier for a GPU node that has no Rust and no network. benches/node.py runs it there.

    python3 benches/pack.py target/bundle/chernier-bundle.tar.gz
    # On the node:
    tar -xzf chernier-bundle.tar.gz && python3 chernier-bundle/benches/node.py

The bundle has the command, the Python package, the GPU's tests, the benchmarks, and this machine's Vulkan
loader. It needs Linux with a glibc that is no older than this machine's.
"""

import argparse
import json
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

from bundle import LOADERS, Bundle, installed_libraries

REPOSITORY = Path(__file__).resolve().parents[1]


def build(*arguments: str) -> dict[str, Path]:
    """Runs Cargo, and returns the file that it made for each target. A test program's name ends in '-tests'."""
    command = ["cargo", *arguments, "--locked", "--message-format", "json-render-diagnostics"]
    output = subprocess.run(command, cwd=REPOSITORY, stdout=subprocess.PIPE, check=True).stdout
    artifacts = [message for message in map(json.loads, output.splitlines()) if "filenames" in message]
    return {
        artifact["target"]["name"] + "-tests" * artifact["profile"]["test"]: Path(
            artifact["executable"] or artifact["filenames"][0]
        )
        for artifact in artifacts
        if artifact["target"]["kind"] != ["lib"] or artifact["profile"]["test"]
    }


def copy_stripped(program: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run(["strip", "-o", target, program], check=True)


def copy_sources(folder: Path, target: Path) -> None:
    shutil.copytree(folder, target, ignore=shutil.ignore_patterns("__pycache__", "*.so", "*.rs"))


def fill(bundle: Bundle, profile: str, without: list[str], conformance: Path | None) -> None:
    copy_sources(REPOSITORY / "benches", bundle.benches)
    copy_stripped(build("build", "--profile", profile, "--bin", "chernier")["chernier"], bundle.command)
    if "python" not in without:
        copy_sources(REPOSITORY / "python/chernier", bundle.python / "chernier")
        extension = build("build", "--profile", profile, "--package", "chernier-python")["chernier_python"]
        copy_stripped(extension, bundle.python / "chernier/_core.abi3.so")
    if "tests" not in without:
        # The tests keep their own profile, which has the assertions and runs the same kernels.
        programs = build("test", "--no-run", "--lib", "--test", "suite")
        for name in ("chernier-tests", "suite-tests"):
            copy_stripped(programs[name], bundle.tests / name)
        copy_sources(REPOSITORY / "examples", bundle.root / "examples")
    if conformance:
        shutil.copytree(
            conformance, bundle.conformance, ignore=shutil.ignore_patterns("data", "*.tex", "*.md")
        )
        for path in [bundle.conformance, *bundle.conformance.rglob("*")]:
            path.chmod(0o755 if path.is_dir() else 0o644)

    bundle.loaders.mkdir()
    installed = installed_libraries()
    for name in LOADERS:
        if name in installed:
            shutil.copy(installed[name], bundle.loaders / name)
        else:
            print(f"{name} is not installed here, so the node must have it if its driver needs it")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("archive", type=Path, help="the .tar.gz file to write")
    parser.add_argument(
        "--profile", default="release", help="Cargo's profile for the command and the package"
    )
    parser.add_argument(
        "--without", action="append", choices=["tests", "python"], default=[], help="saves building that part"
    )
    parser.add_argument(
        "--conformance", type=Path, help="a folder with conformance.py and its cases, to take along"
    )
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        bundle = Bundle(Path(scratch, "chernier-bundle"))
        fill(bundle, arguments.profile, arguments.without, arguments.conformance)
        arguments.archive.parent.mkdir(parents=True, exist_ok=True)
        with tarfile.open(arguments.archive, "w:gz", compresslevel=6) as archive:
            archive.add(bundle.root, bundle.root.name)
    print(f"{arguments.archive}: {arguments.archive.stat().st_size / 2**20:.1f} MiB")


if __name__ == "__main__":
    main()
