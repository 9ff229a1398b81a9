"""The adaptive-poc command, run as a user runs it."""

import hashlib
import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from adaptive_poc.cli import main
from adaptive_poc.files import shipped

DATA, DESIGN = shipped("data", "example_trial.csv"), shipped("data", "paper_design.toml")


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_analyse_writes_the_report_and_the_papers_numbers(command, tmp_path):
    run = command("analyse", DATA, "--design", DESIGN, "--out", "out", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith("The trial shows a dose-response signal.")
    assert set(contents(tmp_path)) == {"out/report.html", "out/results.json"}
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert results["agmct"]["fisher"]["fisher"]["statistic"] == pytest.approx(15.78, abs=0.005)
    assert results["decision"] == {"test": "agmct", "reject": True}
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert hashlib.sha256(DATA.read_bytes()).hexdigest() in report
    assert f"scipy {results['versions']['scipy']}" in report
    assert str(shipped()) not in report


def test_bad_data_give_one_line_and_no_output(command, tmp_path):
    (tmp_path / "data.csv").write_bytes(DATA.read_bytes() + b"1,0,high\n")
    run = command("analyse", "data.csv", "--design", DESIGN, "--out", "out", cwd=tmp_path)
    assert run.returncode == 2
    assert run.stderr == "adaptive-poc: row 242: response 'high' is not a finite number\n"
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_overwritten(command, tmp_path):
    (tmp_path / "results.json").write_bytes(DATA.read_bytes())
    run = command("analyse", "results.json", "--design", DESIGN, "--out", ".", cwd=tmp_path)
    assert "never overwritten" in run.stderr
    assert contents(tmp_path) == {"results.json": DATA.read_bytes()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-p", "alpha", "2"], "alpha must be"),
        (["-p", "n_stage1", "-5"], "n_stage1 must be"),
        (["-p", "sample_sizes", "60,-1"], "each of sample_sizes must be"),
        (["-p", "replicatons", "100"], "did you mean 'replications'"),
        (["-p", "seed", "__import__('os')"], "seed must be"),
        (["01", "-p", "replications", "100"], "unknown parameter 'replications'"),
        (["07"], "unknown notebook '07'"),
        (["-p", "seed", "2", "--update", str(shipped())], "never rewrites"),
        (["-p", "seed", "2", "--out", str(shipped())], "never rewrites"),
        (["--out", str(shipped("notebooks"))], "never overwritten"),
        (["--frobnicate"], "unrecognized arguments"),
    ],
)
def test_a_senseless_request_is_named(tmp_path, capsys, words, message):
    assert main(["reproduce", "--out", str(tmp_path), *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not contents(tmp_path)


def test_other_parameters_drive_every_notebook_and_fail_the_check(command, tmp_path):
    before = contents(shipped("data"))
    settings = {"alpha": 0.1, "n_stage2": 91, "delta": "se", "sample_sizes": 33, "small_sizes": 25}
    settings |= dict.fromkeys(["replications", "null_replications", "stress_replications"], 200)
    run = command(
        "reproduce", *(w for pair in settings.items() for w in ("-p", *pair)), "--out", tmp_path
    )
    assert run.returncode == 1, run.stderr
    assert run.stdout.startswith("Not reproduced")
    check = pd.read_csv(tmp_path / "data/results/paper_check.csv", index_col="id")
    assert check.status["stage1.sd"] == "match"
    assert check.computed["known.base_critical_value"] < 1.7
    rates = pd.read_csv(tmp_path / "data/results/operating_characteristics.csv")
    assert {*rates.n_per_stage, *rates.replications} == {33, 200}
    assert contents(shipped("data")) == before


def test_two_runs_give_the_same_bytes(command, tmp_path):
    for name in "ab":
        assert command("reproduce", "01", "--out", tmp_path / name).returncode == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert "figures/section_4_1_example.pdf" in contents(tmp_path / "a")


def is_busy_worker(process):
    try:
        return "popen_loky" in " ".join(process.cmdline()) and process.cpu_times().user > 2
    except psutil.Error:
        return False


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_stops_the_workers_and_keeps_earlier_results(program, tmp_path, request, stop):
    (tmp_path / "index.html").write_text("earlier")
    words = ["reproduce", "04", "-p", "replications", "1000000", "-p", "workers", "2"]
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    run = subprocess.Popen(
        [program, *words, "--out", tmp_path], stderr=subprocess.PIPE, text=True, process_group=0
    )
    signal.signal(signal.SIGINT, inherited)
    request.addfinalizer(run.kill)
    started = []
    while sum(map(is_busy_worker, started)) < 2:
        assert run.poll() is None
        time.sleep(0.2)
        started = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, stop)  # as a terminal does on Ctrl-C
    errors = run.communicate()[1]
    assert run.returncode == 130
    assert errors.splitlines()[1:] == ["adaptive-poc: interrupted; earlier results are unchanged"]
    alive = psutil.wait_procs(started, timeout=10)[1]
    assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []
    assert contents(tmp_path) == {"index.html": b"earlier"}


def test_the_wheel_holds_what_it_needs(tmp_path):
    """It is unpacked ahead of the checkout on the path; .ci/run installs one in full."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=shipped(), check=True, capture_output=True)
    subprocess.run(
        [sys.executable, "-m", "zipfile", "-e", *tmp_path.glob("*.whl"), tmp_path / "site"],
        check=True,
    )
    script = (
        "from adaptive_poc import cli, files; print(files.shipped());"
        "raise SystemExit(cli.main(['reproduce', '02', '--out', 'out']))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith(str(tmp_path / "site"))
    assert (tmp_path / "out/data/results/values_02.csv").exists()
