"""The hbvm command."""

import os
import signal
import sys

from hbvm import _core


def main() -> int:
    # Python's handler would hold Ctrl-C back until the command returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.command([os.fsencode(word) for word in sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
