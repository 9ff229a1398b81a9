"""The adaptive-poc command, run as a user runs it."""

import hashlib
import json
import os
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest

from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.keeping import CHECKSUMS
from adaptive_poc.files.writing import STOPS, files_in

DATA, DESIGN = shipped("data", "example_trial.csv"), shipped("data", "paper_design.toml")


def contents(folder):
    return {path.as_posix(): content for path, content in files_in(folder).items()}


def test_analyse_writes_the_report_and_the_papers_numbers(command, tmp_path):
    run = command("analyse", DATA, "--design", DESIGN, "--out", "out", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith("The trial shows a dose-response signal.")
    names = ["report.html", "results.json", CHECKSUMS]
    names += [f"report_{name}.csv" for name in ("patients", "groups", "doses", "tests")]
    names += [f"report_{name}.png" for name in ("doses", "stage1", "stages")]
    assert set(contents(tmp_path)) == {f"out/{name}" for name in names}
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert results["agmct"]["fisher"]["fisher"]["statistic"] == pytest.approx(15.78, abs=0.005)
    assert results["decision"] == {"test": "agmct", "reject": True, "benefit": True}
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert hashlib.sha256(DATA.read_bytes()).hexdigest() in report
    assert f"scipy {results['versions']['scipy']}" in report
    assert str(shipped()) not in report


def test_bad_data_give_one_line_and_no_output(command, tmp_path):
    (tmp_path / "data.csv").write_bytes(DATA.read_bytes() + b"1,0,high\n")
    run = command("analyse", "data.csv", "--design", DESIGN, "--out", "out", cwd=tmp_path)
    assert run.returncode == 2
    (line,) = run.stderr.splitlines()
    assert line.startswith("adaptive-poc: row 242: response 'high' is not a finite number; correct")
    assert not (tmp_path / "out").exists()


def test_a_tilde_is_the_home_folder(command, tmp_path):
    home = dict.fromkeys(["HOME", "USERPROFILE"], str(tmp_path / "home"))
    assert command("examples", "--out=~/x", cwd=tmp_path, **home).returncode == 0
    assert (tmp_path / "home/x/example_trial.csv").exists()


def test_an_input_is_never_overwritten(command, tmp_path):
    (tmp_path / "results.json").write_bytes(DATA.read_bytes())
    run = command("analyse", "results.json", "--design", DESIGN, "--out", ".", cwd=tmp_path)
    assert "never overwritten" in run.stderr
    assert contents(tmp_path) == {"results.json": DATA.read_bytes()}


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-p", "alpha", "2"], "alpha must be"),
        (["-p", "n_stage1", "-5"], "n_stage1 must be"),
        (["-p", "sample_sizes", "60,-1"], "each of sample_sizes must be"),
        (["-p", "replicatons", "100"], "did you mean 'replications'"),
        (["-p", "seed", "__import__('os')"], "seed must be"),
        (["01", "-p", "replications", "100"], "unknown parameter 'replications'"),
        (["99"], "unknown notebook '99'"),
        (["-p", "seed", "2", "--update", str(shipped())], "never rewrites"),
        (["-p", "seed", "2", "--out", str(shipped())], "never rewrites"),
        (["--out", str(shipped("notebooks"))], "never overwritten"),
        (["-p", "true_means", "0,1"], "true_means must have 5"),
        (["-p", "fit", "nls"], "fit cannot be"),
        (["--frobnicate"], "unrecognized arguments"),
    ],
)
def test_a_senseless_request_is_named(tmp_path, capsys, words, message):
    assert main(["reproduce", "--out", str(tmp_path), *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not contents(tmp_path)


FOR_THE_PAPER = {
    "alpha": 0.1,
    "n_stage2": 91,
    "delta": "se",
    "fit": "bounded",
    "true_means": "0,0.1,0.5,0.2,0",
    "sample_sizes": 33,
    "replications": 200,
    "plain_replications": 12,
}
FOR_OUR_STUDIES = {
    "small_sizes": 25,
    "null_replications": 200,
    "stress_replications": 200,
    "level_replications": 200,
    "relevant_effect": 0.5,
    "coverage_replications": 20,
}


@pytest.mark.full
def test_other_parameters_drive_the_notebooks_and_fail_the_check(command, tmp_path):
    before = contents(shipped("data"))
    settings = FOR_THE_PAPER | FOR_OUR_STUDIES
    words = [word for pair in settings.items() for word in ("-p", *pair)]
    run = command("reproduce", *words, "--out", tmp_path)
    assert run.returncode == 1, run.stderr
    assert run.stdout.startswith("Not reproduced")
    check = pd.read_csv(tmp_path / "data/results/paper_check.csv", index_col="id")
    assert check.status["stage1.sd"] == "match"
    assert check.computed["known.base_critical_value"] < 1.7
    rates = pd.read_csv(tmp_path / "data/results/operating_characteristics.csv")
    assert {*rates.n_per_stage, *rates.replications} == {33, 200}
    assert contents(shipped("data")) == before
    for name in ("01_numerical_example", "04_simulations"):
        assert "This run departs from our defaults" in (tmp_path / f"{name}.html").read_text(
            "utf-8"
        )
    assert "Your curve" in set(rates.truth)
    checked = (tmp_path / "05_paper_check.html").read_text(encoding="utf-8")
    assert "<p>This was run alone" not in checked
    index = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "Given delta = se.</strong> It went only to: 01, 02, 03, 04." in index
    assert pd.read_csv(tmp_path / "data/results/simulation_checks.csv").Outcome[0] == "Passed"


@pytest.mark.full
def test_two_runs_give_the_same_bytes_whatever_the_users_start_up_files(command, tmp_path):
    script = tmp_path / "ipython" / "profile_default" / "startup" / "mine.py"
    script.parent.mkdir(parents=True)
    script.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    settings = {"IPYTHONDIR": str(tmp_path / "ipython"), "PYTHONSTARTUP": str(script)}
    assert command("reproduce", "01", "--out", tmp_path / "a").returncode == 0
    assert command("reproduce", "01", "--out", tmp_path / "b", **settings).returncode == 0
    assert not (tmp_path / "ran").exists()
    assert list(contents(tmp_path / "ipython").values()) == [script.read_bytes()]
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert "figures/section_4_1_example.pdf" in contents(tmp_path / "a")


def is_busy_worker(process):
    try:
        return "popen_loky" in " ".join(process.cmdline()) and process.cpu_times().user > 2
    except psutil.Error:
        return False


INTERRUPTED = "interrupted; earlier results are unchanged"
LONG_JOBS = {
    "reproduce": ["reproduce", "04", "-p", "replications", "1000000", "-p", "workers", "2"],
    "plan": [
        "plan",
        "--design",
        shipped("data", "example_design.toml"),
        "--replications=1000000",
        "--workers=2",
    ],
}


@pytest.mark.full
@pytest.mark.parametrize(
    ("job", "event", "status", "message"),
    [
        ("reproduce", signal.SIGINT, 130, INTERRUPTED),
        pytest.param("reproduce", signal.SIGTERM, 130, INTERRUPTED, marks=pytest.mark.full),
        pytest.param("reproduce", "SIGHUP", 130, INTERRUPTED, marks=pytest.mark.full),
        pytest.param("reproduce", "kernel", 1, "died", marks=pytest.mark.full),
        pytest.param("plan", "SIGHUP", 130, INTERRUPTED, marks=pytest.mark.full),
        ("plan", "worker", 1, "died"),
    ],
)
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_a_run_that_is_cut_short_leaves_no_worker_and_no_change(
    program, tmp_path, request, job, event, status, message
):
    (tmp_path / "index.html").write_text("earlier")
    # A shell may have told its children to ignore these.
    inherited = {stop: signal.signal(stop, signal.default_int_handler) for stop in STOPS}
    words = [program, *LONG_JOBS[job], "--out", tmp_path]
    run = subprocess.Popen(words, stderr=subprocess.PIPE, text=True, process_group=0)
    for stop, handler in inherited.items():
        signal.signal(stop, handler)
    request.addfinalizer(run.kill)
    started = []
    while len(workers := list(filter(is_busy_worker, started))) < 2:
        assert run.poll() is None
        time.sleep(0.2)
        started = psutil.Process(run.pid).children(recursive=True)
    if event in ("kernel", "worker"):
        (workers[0].parent() if event == "kernel" else workers[0]).kill()
    else:
        os.killpg(run.pid, signal.SIGHUP if event == "SIGHUP" else event)  # as a terminal does
    errors = run.communicate()[1]
    line, *more = [line for line in errors.splitlines() if not line.startswith("Running")]
    assert not more, errors
    assert run.returncode == status
    assert line.startswith("adaptive-poc: ")
    assert message in line
    alive = psutil.wait_procs(started, timeout=10)[1]
    assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []
    assert contents(tmp_path) == {"index.html": b"earlier"}


@pytest.mark.parametrize("own", [signal.SIG_DFL, signal.SIG_IGN])
def test_a_program_that_runs_a_command_keeps_its_signal_handlers(tmp_path, request, own):
    earlier = signal.signal(signal.SIGTERM, own)
    request.addfinalizer(lambda: signal.signal(signal.SIGTERM, earlier))
    assert main(["examples", "--out", str(tmp_path)]) == 0
    assert signal.getsignal(signal.SIGTERM) == own
    with pytest.raises(SystemExit):
        main(["--version"])
    assert signal.getsignal(signal.SIGTERM) == own


@pytest.mark.sampled(2)
@pytest.mark.parametrize("words", [["analyse", DATA, "--design", DESIGN, "--out", "."], ["--help"]])
def test_a_closed_pipe_costs_nothing(program, tmp_path, words):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([program, *words], cwd=tmp_path, **pipes) as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)
    assert (tmp_path / "report.html").exists() == ("analyse" in words)


def test_an_unusable_folder_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    for out in (tmp_path / "file", tmp_path / "file" / "out", tmp_path / "new" / ("x" * 300)):
        assert main(["reproduce", "--out", str(out)]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert "cannot write in" in line
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.full
def test_a_doubt_and_then_the_result_are_printed_even_in_a_windows_code_page(
    command, tmp_path, trial
):
    trial.assign(response=-trial.response - 3 * trial.dose).to_csv(
        tmp_path / "data.csv", index=False
    )
    (tmp_path / "design.toml").write_text(
        DESIGN.read_text().replace('test = "agmct"', 'test = "amct"')
    )
    words = "analyse data.csv --design design.toml --out out"
    run = command(*words.split(), cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert (run.returncode, run.stdout) == (2, "")
    assert "--accept wrong_direction" in run.stderr
    words += " --accept wrong_direction Harm"
    run = command(*words.split(), cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert "largest statistic -" in run.stdout


def test_a_windows_clone_has_the_same_bytes(tmp_path):
    if not shipped(".git").exists():
        pytest.skip("needs a git checkout")
    export = ["git", "-c", "core.autocrlf=true", "checkout-index", "--all", f"--prefix={tmp_path}/"]
    subprocess.run(export, cwd=shipped(), check=True)
    for name in (
        "data/example_trial.csv",
        "tests/formats/1/trial.csv",
        "notebooks/plan_trial.ipynb",
    ):
        assert b"\r" not in (tmp_path / name).read_bytes()


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_plan_shows_its_steps_on_a_terminal_that_states_no_size(program, tmp_path):
    screen, terminal = os.openpty()
    words = ["plan", "--design", DESIGN, "--sigma=1", "--effect=1", "--workers=1", "--out=."]
    variables = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    with subprocess.Popen([program, *words], stderr=terminal, env=variables, cwd=tmp_path) as run:
        os.close(terminal)
        shown = os.read(screen, 1000)
        while b"the planned size" not in shown:  # reading fails once the command has ended
            shown += os.read(screen, 1000)
        run.kill()
    os.close(screen)
    assert b"Step 1 of 5" in shown
