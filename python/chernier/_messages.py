"""The library's messages name the command's flags. Here they are made to name Python's keywords."""

import re

_NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
_END = rf"(?:{_NUMBER}|E\d)"
_FLAG = re.compile(r"(?<![\w/-])--([a-z]+(?:-[a-z]+)*)(?![\w/])")

_NAMES = {
    "all-arrays": "all_arrays=True",
    "as-written": "Model.as_written()",
    "band": "band_index",
    "features": "--features",
    "force": "force=True",
    "json": "to_dict()",
    "orbitals": "orbital_index",
    "resume": "resume=True",
    "supercell": "Model.supercell()",
    "vortex": "vortices",
}

_WITH_VALUES = [
    (r"--mesh (\d+)x(\d+)", r"mesh=(\1, \2)"),
    (r"--(backend|align|gauge) (auto|cpu|gpu|gamma|vortex|poisson|relax)\b", r'\1="\2"'),
    (r"--position (diagonal|full)", r"Model.with_\1_position()"),
    (r"--set (\w+=\w+)", r"Model.with_parameters(\1)"),
    (rf"--(mesh|rotation|tolerance|filling|functions|chern) ({_NUMBER}(?:/\d+)?|J\b)", r"\1=\2"),
]


def in_keywords(message: str) -> str:
    message = re.sub(r"--band (\d+)(?:-(\d+))?", _bands, message)
    message = re.sub(rf"--(window|frozen) ({_END})?:({_END})?", _window, message)
    message = re.sub(r"--meshes ([\dx,]*\d)", _meshes, message)
    for pattern, replacement in _WITH_VALUES:
        message = re.sub(pattern, replacement, message)
    return _FLAG.sub(_keyword, message)


def _keyword(flag: re.Match[str]) -> str:
    """A bare keyword is quoted, or it would read as a word of the sentence."""
    name = _NAMES.get(flag[1], flag[1].replace("-", "_"))
    is_quoted = flag.string.count("`", 0, flag.start()) % 2 == 1
    return f"`{name}`" if name.isidentifier() and not is_quoted else name


def _bands(flag: re.Match[str]) -> str:
    first = int(flag[1]) - 1
    return f"band_index=range({first}, {flag[2]})" if flag[2] else f"band_index={first}"


def _window(flag: re.Match[str]) -> str:
    return f"{flag[1]}=({flag[2]}, {flag[3]})"


def _meshes(flag: re.Match[str]) -> str:
    sides = (f"({mesh.replace('x', ', ')})" if "x" in mesh else mesh for mesh in flag[1].split(","))
    return f"meshes=[{', '.join(sides)}]"
