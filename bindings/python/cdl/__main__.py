"""The `cdl` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would wait for the command to return, and the command has its own.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["cdl", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
