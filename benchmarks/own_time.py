"""Run a command, and print the CPU seconds of all its processes. This needs Linux.

Usage: python benchmarks/own_time.py make test
"""

import ctypes
import os
import subprocess
import sys
from contextlib import suppress

PR_SET_CHILD_SUBREAPER = 36  # a worker that outlives its kernel becomes our child, and so counts


def main() -> None:
    if ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        sys.exit("this system cannot count the time of orphaned processes")
    status = subprocess.run(sys.argv[1:], stdout=sys.stderr).returncode
    with suppress(ChildProcessError):  # none is left
        while True:
            os.wait()
    times = os.times()
    print(times.children_user + times.children_system)
    sys.exit(status)


if __name__ == "__main__":
    main()
