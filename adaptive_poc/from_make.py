"""The command as make runs it: its own words, and then those of ``ARGS``.

A shell would expand a ``$`` or a backtick in ``ARGS``, and leave a ``~`` in a quoted path.
"""

import os
import shlex
import sys

from adaptive_poc import cli

_VARIABLES = {"--design": "DESIGN", "--interim": "INTERIM", "--out": "OUT"}


def main(words: list[str], args: str) -> int:
    try:
        further = shlex.split(args)
    except ValueError as error:
        sys.exit(f"adaptive-poc: cannot read ARGS: {error}")
    for word in further:
        option = word.partition("=")[0]
        if option in _VARIABLES and option in words:  # only the last would count
            sys.exit(f"adaptive-poc: give {option} as {_VARIABLES[option]}=, and not in ARGS")
    return cli.main([os.path.expanduser(word) for word in words + further])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:], os.environ.get("ARGS", "")))
