"""The `chernier` command, which the wheel installs. `python -m chernier` runs it too."""

import signal
import sys

from . import _core


def main() -> None:
    # Python would notice Ctrl-C only when the command returns.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_core.main(["chernier", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
