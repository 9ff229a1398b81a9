"""Odd names, huge values, and two runs at once."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from adaptive_poc import InputError, read_design, write_plan, write_report
from adaptive_poc.files import keeping, shipped

TEXT = shipped("data", "example_design.toml").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a." * 30_000 + "a = 1", "line 1 is longer than the limit of 10,000"),
        ("a." * 4000 + "a = 1", "more dots than"),
        ('"a".' * 2000 + "a = 1", "more dots than"),
        ('x = "' + '\\"' * 100_000, "longer than the limit"),
        ("sigma = 1" + "0" * 400, "sigma must be a number"),
        ("sigma = 1" + "0" * 5000, "not a valid TOML"),
        (r'columns.stage_file = "C:\Users\me\adsl.csv"', "Windows path in single quotes"),
        (r'columns.stage_file = "data\new.csv"', "Windows path in single quotes"),
    ],
    ids=len,
)
def test_a_line_of_a_design(tmp_path, line, message):
    (tmp_path / "design.toml").write_text(f"{line}\n{TEXT}")
    with pytest.raises(InputError, match=message):
        read_design(tmp_path / "design.toml")


@pytest.mark.sampled(2)
@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("name", [b"Z\xfcrich", b"a\n\n<img src=x>\n\n    b"])
def test_a_files_name_stays_one_line_of_text(tmp_path, name):
    stem = tmp_path / os.fsdecode(name)
    (design := stem.with_suffix(".toml")).write_text(TEXT)
    (data := stem.with_suffix(".csv")).write_bytes(
        shipped("data", "example_trial.csv").read_bytes()
    )
    write_plan(design, tmp_path, replications=10, sizes=[120], workers=1)
    write_report(data, design, tmp_path)
    shown = json.loads((tmp_path / "results.json").read_bytes())["input"]["name"]
    assert shown.isprintable()
    for page in ("protocol.md", "plan.html", "report.html"):
        text = (tmp_path / page).read_text(encoding="utf-8")
        assert "\n<img src=x" not in text
        assert "\n    b" not in text


def test_of_two_writers_the_later_keeps_the_interims_record(tmp_path):
    records = [b'{"stage1": 1}', b'{"stage1": 2}']

    def write(folder, content, barrier):
        barrier.wait()
        keeping.write_results({folder: {Path("results.json"): content}})

    with ThreadPoolExecutor(2) as pool:
        for folder in (tmp_path / str(attempt) for attempt in range(20)):
            list(pool.map(write, [folder] * 2, records, [Barrier(2)] * 2))
            assert sorted(path.read_bytes() for path in folder.glob("*.json")) == records
            assert not (folder / keeping.LOCK).exists()


def test_a_folder_that_stays_locked_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "_PATIENCE", 0.1)
    with keeping._locked(tmp_path), pytest.raises(InputError, match="another run is writing"):
        keeping.write_results({tmp_path: {Path("a"): b""}})
    assert list(tmp_path.iterdir()) == []
