"""Which code made a result."""

import json
import platform
import subprocess
from collections.abc import Iterable
from importlib.metadata import distribution, version

from adaptive_poc.files import shipped

_SHORT = 10  # characters of a commit's hash
# A run rewrites these, so a change to them is no change to what was run.
_REWRITTEN = (":!figures", ":!data/results")


def _git(*words: str) -> str | None:
    try:
        run = subprocess.run(["git", *words], cwd=shipped(), capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return run.stdout.decode(errors="replace").strip()


def commit() -> str | None:
    """The commit of a checkout, or of a copy installed from a git URL; otherwise ``None``."""
    if shipped(".git").exists():
        head = _git("rev-parse", "HEAD")
        edited = _git("status", "--porcelain", "--untracked-files=no", "--", *_REWRITTEN)
        return head and head[:_SHORT] + (", with uncommitted changes" if edited else "")
    origin = json.loads(distribution("adaptive-poc").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id", "")[:_SHORT] or None


def made_with(packages: Iterable[str]) -> str:
    """A sentence that names this version, its commit, and the versions of some packages."""
    ours, *others = (f"{name} {version(name)}" for name in ["adaptive-poc", *packages])
    return (
        f"Made with {ours} (commit {commit() or 'not recorded'}) on "
        f"{platform.system()}, with Python {platform.python_version()}, {', '.join(others)}."
    )
