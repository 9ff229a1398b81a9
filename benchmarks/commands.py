"""Whole jobs, as ratios to the last release in the same run.

Both versions are cloned and installed afresh, so commit a change before timing it. A short job's
CPU seconds are the whole machine's, which counts every kernel and worker: keep it otherwise idle.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import psutil
from wide_files import KINDS

from adaptive_poc.files import shipped

RELEASE = "a52e9f5"
BEFORE_WIDE_CHECKS = "d65cfde"  # release 0.2.0, which did not look at the unused columns
REPEATS = 3
DESIGN = ["--design", "data/example_design.toml", "--out", "build/timed"]


def _analyse(case: str) -> list[str]:
    """A trial of events or counts, whose report simulates its level."""
    folder = shipped("tests", "trials", "cases", case)
    return ["analyse", f"{folder}/data.csv", f"--design={folder}/design.toml", "--out=build/timed"]


COMMANDS = {
    "analyse, the example": ["analyse", "data/example_trial.csv", *DESIGN],
    "plan, the example": ["plan", *DESIGN],
    "plan, 100 trials of twelve models": [
        *("plan", f"--design={shipped('benchmarks', 'twelve_models.toml')}", "--out=build/timed"),
        *("--sigma=1", "--effect=0.5", "--replications=100"),
    ],
    **{f"analyse, {case}": _analyse(case) for case in ("binary_low_placebo", "count_level")},
}


class Seconds(NamedTuple):
    cpu: float
    wall: float


def _busy() -> float:
    times = psutil.cpu_times()
    return times.user + times.system


def _run(words: Sequence[str | Path], folder: Path) -> str:
    run = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"{words} failed:\n{run.stdout}{run.stderr}")
    return run.stdout


def timed(words: Sequence[str | Path], folder: Path) -> Seconds:
    cpu, wall = _busy(), time.perf_counter()
    _run(words, folder)
    return Seconds(_busy() - cpu, time.perf_counter() - wall)


def install(commit: str, folder: Path) -> Path:
    """A clone, with what a first ``make reproduce`` installs."""
    _run(["git", "clone", "--quiet", shipped(), folder], shipped())
    _run(["git", "checkout", "--quiet", commit], folder)
    _run(["make", ".venv/.ready", f"PYTHON={sys.executable}"], folder)
    packages = len(list(folder.glob(".venv/lib/*/site-packages/*.dist-info")))
    size = sum(path.lstat().st_size for path in (folder / ".venv").rglob("*"))
    print(f"{commit} installs {packages} packages, {size / 1e6:.0f} MB", flush=True)
    return folder


def compare(name: str, words: Sequence[str], folders: Sequence[Path], repeats: int) -> None:
    """The versions take turns, and each one's best time counts."""
    runs = [[timed(words, folder) for folder in folders] for _ in range(repeats)]
    old, new = (Seconds(*np.min(times, axis=0)) for times in zip(*runs, strict=True))
    print(
        f"{name}: {old.cpu:.1f} → {new.cpu:.1f} CPU s ({new.cpu / old.cpu:.2f}); "
        f"{old.wall:.1f} → {new.wall:.1f} s of waiting ({new.wall / old.wall:.2f})",
        flush=True,
    )


def side_by_side(target: str, old: Path, new: Path) -> None:
    """A long job. The machine's speed drifts between turns, so the versions run at once."""
    words: list[str | Path] = [sys.executable, shipped("benchmarks", "own_time.py"), "make", target]
    with ThreadPoolExecutor() as pool:
        before, now = pool.map(lambda folder: float(_run(words, folder)), (old, new))
    print(f"make {target}: {before:.0f} → {now:.0f} CPU s ({now / before:.2f})", flush=True)


def many_models(old: Path, new: Path) -> None:
    """Each timing is in a fresh process, so that it finds nothing cached."""

    def seconds(folder: Path, job: str, models: int, repeats: int = REPEATS) -> float:
        words = [".venv/bin/python", str(new / "benchmarks" / "many_models.py"), job, str(models)]
        return min(float(_run(words, folder)) for _ in range(repeats))

    for job in ("analysis", "table"):
        before, now = seconds(old, job, 12, repeats=1), seconds(new, job, 12)
        print(f"Twelve models, {job}: {before:.1f} → {now:.1f} CPU s ({now / before:.2f})")
    times = {models: seconds(new, "analysis", models) for models in (5, 8, 10, 11, 12, 18, 25)}
    for models, time_ in times.items():
        print(f"  {models} models: {time_:.1f} CPU s, {time_ / times[5]:.1f} times five's")


def wide_files(old: Path, new: Path) -> None:
    """Reading 240 rows with many empty columns, and with ten times as many."""

    def seconds(folder: Path, kind: str, columns: int) -> float:
        words = [".venv/bin/python", str(new / "benchmarks" / "wide_files.py"), kind, str(columns)]
        return min(float(_run(words, folder)) for _ in range(REPEATS))

    for kind, columns in product(KINDS, (1500, 15_000)):
        before, now = seconds(old, kind, columns), seconds(new, kind, columns)
        print(f"{kind}, {columns:,} columns: {before:.2f} → {now:.2f} CPU s ({now / before:.2f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="also time the three make targets")
    everything = parser.parse_args().all
    with TemporaryDirectory() as scratch:
        head = _run(["git", "rev-parse", "--short", "HEAD"], shipped()).strip()
        old, new = install(RELEASE, Path(scratch, "old")), install(head, Path(scratch, "new"))
        for name, words in COMMANDS.items():
            compare(name, [".venv/bin/adaptive-poc", *words], [old, new], REPEATS)
        many_models(old, new)
        wide_files(install(BEFORE_WIDE_CHECKS, Path(scratch, "older")), new)
        if everything:
            compare("make paper", ["make", "paper"], [old, new], REPEATS)
            side_by_side("reproduce", old, new)
            for folder in (old, new):
                _run(["make", ".venv/.ready-test"], folder)
            side_by_side("test", old, new)


if __name__ == "__main__":
    main()
