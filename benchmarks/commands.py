"""Whole jobs, as ratios to the last release in the same run.

Both versions are cloned and installed afresh, so commit a change before timing it. The machine's
speed drifts, so the two run side by side, and each one's own processes are counted.
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from wide_files import KINDS

from adaptive_poc.files import shipped

RELEASE = "be5d600"  # 0.4.0
REPEATS = 3
DESIGN = ["--design", "data/example_design.toml", "--out", "build/timed"]
COUNTS = shipped("tests", "trial_tool", "trials", "cases", "count_level", "data.csv")
COMMANDS = {
    "analyse, the example": ["analyse", "data/example_trial.csv", *DESIGN],
    "plan, the example": ["plan", *DESIGN],
    "plan, 100 trials of twelve models": [
        *("plan", f"--design={shipped('benchmarks', 'twelve_models.toml')}", "--out=build/timed"),
        *("--sigma=1", "--effect=0.5", "--replications=100"),
    ],
    "analyse, counts with the default test": [
        *("analyse", str(COUNTS), f"--design={shipped('benchmarks', 'counts.toml')}"),
        "--out=build/timed",
    ],
}


def _run(words: Sequence[str | Path], folder: Path) -> str:
    run = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"{words} failed:\n{run.stdout}{run.stderr}")
    return run.stdout


def cpu_seconds(words: Sequence[str], folder: Path) -> float:
    return float(_run([sys.executable, shipped("benchmarks", "own_time.py"), *words], folder))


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
    """The versions run at once, and each one's best time counts."""
    with ThreadPoolExecutor() as pool:
        runs = [list(pool.map(partial(cpu_seconds, words), folders)) for _ in range(repeats)]
    old, new = np.min(runs, axis=0)
    print(f"{name}: {old:.1f} → {new:.1f} CPU s ({new / old:.2f})", flush=True)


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
    """Reading 240 rows with many empty columns, and with ten times as many; and a million rows."""

    def seconds(folder: Path, kind: str, columns: int) -> float:
        words = [".venv/bin/python", str(new / "benchmarks" / "wide_files.py"), kind, str(columns)]
        return min(float(_run(words, folder)) for _ in range(REPEATS))

    for kind, columns in [*product(KINDS, (1500, 15_000)), ("long_csv", 10**6)]:
        before, now = seconds(old, kind, columns), seconds(new, kind, columns)
        print(f"{kind}, {columns:,}: {before:.2f} → {now:.2f} CPU s ({now / before:.2f})")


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
        for folder in (old, new):  # the wide workbook is written with one of the tests' packages
            _run(["make", ".venv/.ready-test"], folder)
        wide_files(old, new)
        if everything:
            compare("make paper", ["make", "paper"], [old, new], 1)
            compare("make reproduce", ["make", "reproduce"], [old, new], 1)
            compare("make test", ["make", "test"], [old, new], 1)


if __name__ == "__main__":
    main()
