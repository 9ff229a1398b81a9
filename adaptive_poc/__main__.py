"""``python -m adaptive_poc`` is the adaptive-poc command."""

from adaptive_poc.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
