"""Whatever is written into a user's folder, nothing of the user's is lost."""

import json
import os
import signal
from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest
from in_process import skip_rendering

from adaptive_poc import InputError, analyse
from adaptive_poc.cli import main
from adaptive_poc.files import shipped
from adaptive_poc.files.keeping import CHECKSUMS, clean, write_results
from adaptive_poc.files.writing import files_in, interruptible
from adaptive_poc.publishing.output import Output

DESIGN = str(shipped("data", "example_design.toml"))
INTERIM, FINAL = b'{"stage1": 1}', b'{"stage1": 1, "stage2": 2}'


def write(folder, files, inputs=()):
    return write_results({folder: {Path(name): text for name, text in files.items()}}, inputs)


def held(folder):
    return {p.as_posix(): text for p, text in files_in(folder).items() if p.name != CHECKSUMS}


def test_our_own_unchanged_file_is_replaced_without_a_word(tmp_path):
    write(tmp_path, {"a/one.csv": b"1"})
    write(tmp_path, {"two.csv": b"2"})
    assert write(tmp_path, {"a/one.csv": b"3"}) == []
    assert held(tmp_path) == {"a/one.csv": b"3", "two.csv": b"2"}


def test_each_other_file_gets_a_name_of_its_own_and_a_reason(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"mine")
    (first,) = write(tmp_path, {"a.csv": b"1"})
    (tmp_path / "a.csv").write_bytes(b"edited")
    (second,) = write(tmp_path, {"a.csv": b"1"})
    assert held(tmp_path) == {"a.csv": b"1", "a.kept-1.csv": b"mine", "a.kept-2.csv": b"edited"}
    assert first.endswith("that we wrote here, so it is kept as a.kept-1.csv.")
    assert second.endswith("has changed since we wrote it, so it is kept as a.kept-2.csv.")


def test_an_interims_record_is_kept_unless_it_comes_again(tmp_path):
    for record in (INTERIM, INTERIM, FINAL, FINAL + b" "):
        write(tmp_path, {"results.json": record})
    assert held(tmp_path) == {"results.json": FINAL + b" ", "results.kept-1.json": INTERIM}


@pytest.mark.parametrize("damage", [b"", b"\xff\x00  \n  \n", b"0  a.csv"])
def test_a_damaged_list_loses_nothing(tmp_path, damage):
    write(tmp_path, {"a.csv": b"1"})
    (tmp_path / CHECKSUMS).write_bytes(damage)
    write(tmp_path, {"a.csv": b"2"})
    assert held(tmp_path) == {"a.csv": b"2", "a.kept-1.csv": b"1"}


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_a_link_is_kept_and_its_target_is_untouched(tmp_path):
    (tmp_path / "mine").write_bytes(b"1")
    (tmp_path / "a.csv").symlink_to("mine")
    write(tmp_path, {"a.csv": b"2"})
    assert (tmp_path / "a.kept-1.csv").is_symlink()
    assert held(tmp_path) == {"a.csv": b"2", "a.kept-1.csv": b"1", "mine": b"1"}


def test_an_outdated_result_goes_only_if_it_is_ours_and_no_input(tmp_path):
    write(tmp_path, dict.fromkeys(["ours", "edited", "input"], b"1"))
    (tmp_path / "edited").write_bytes(b"2")
    write(tmp_path, dict.fromkeys(["ours", "edited", "input", "absent"]), [tmp_path / "input"])
    assert held(tmp_path) == {"edited": b"2", "input": b"1"}


def test_one_folder_under_two_names_has_one_list(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_results({Path(): {Path("a"): b"1"}, tmp_path: {Path("b"): b"1"}})
    assert write(tmp_path, {"a": b"2", "b": b"2"}) == []


@pytest.mark.parametrize("seed", range(20))
def test_no_history_of_runs_and_edits_loses_anything(tmp_path, seed):
    rng, precious = np.random.default_rng(seed), set()
    for step in range(25):
        name = str(rng.choice(["a.csv", "a.kept-1.csv", "results.json"]))
        event = rng.choice(["edit", "interim", "final", "remove", "clean"])
        text = json.dumps({"stage2" if event == "final" else "stage1": step}).encode()
        path = tmp_path / name
        if event == "edit":
            tmp_path.mkdir(exist_ok=True)
            precious.discard(path.read_bytes() if path.exists() else None)  # by the user's own hand
            path.write_bytes(text)
        elif event == "clean":
            clean(tmp_path)
        else:
            write(tmp_path, {name: None if event == "remove" else text})
        if event == "edit" or (event == "interim" and name == "results.json"):
            precious.add(text)
        assert precious <= set(held(tmp_path).values())


@pytest.mark.parametrize("fault", ["locked", "interrupt"])
@pytest.mark.parametrize("at", range(7))
def test_a_fault_at_any_rename_leaves_one_run_or_the_other(tmp_path, monkeypatch, fault, at):
    write(tmp_path, {"ours": b"1", "outdated": b"1"})
    (tmp_path / "mine").write_bytes(b"mine")
    before, rename, calls = files_in(tmp_path), Path.replace, iter(range(100))

    def faulty(source, target):
        if next(calls) == at:
            if fault == "locked":
                raise PermissionError(13, "Permission denied")
            signal.raise_signal(signal.SIGINT)
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", faulty)
    results = {"ours": b"2", "mine": b"2", "outdated": None}
    if fault == "locked":
        with pytest.raises(InputError, match="cannot replace"):
            write(tmp_path, results)
        assert files_in(tmp_path) == before
    else:
        with interruptible():
            write(tmp_path, results)
        assert held(tmp_path) == {"ours": b"2", "mine": b"2", "mine.kept-1": b"mine"}


def test_cleaning_leaves_what_a_run_would_keep(tmp_path):
    write(tmp_path, {"index.html": b"1", "figures/a.png": b"1"})
    write(tmp_path / "trial", {"results.json": INTERIM, "protocol.md": b"1", "report.html": b"1"})
    (tmp_path / "trial/protocol.md").write_bytes(b"edited")
    assert len(clean(tmp_path)) == 2
    assert held(tmp_path) == {"trial/results.json": INTERIM, "trial/protocol.md": b"edited"}
    assert not (tmp_path / "figures").exists()
    write(tmp_path / "only_ours", {"a/b": b"1"})
    assert (clean(tmp_path / "only_ours"), (tmp_path / "only_ours").exists()) == ([], False)


@pytest.mark.full
def test_a_plan_keeps_the_users_table_and_the_edited_protocol(tmp_path, capsys, monkeypatch):
    skip_rendering(monkeypatch)
    words = ["plan", "--design", DESIGN, "--sizes=120", "--replications=20", "--workers=1"]
    (tmp_path / "power.csv").write_bytes(b"mine")
    assert main([*words, "--out", str(tmp_path)]) == 0
    (tmp_path / "protocol.md").write_bytes(b"edited")
    assert main([*words, "--seed=2", "--out", str(tmp_path)]) == 0
    kept = {name: text for name, text in held(tmp_path).items() if "kept" in name}
    assert kept == {"power.kept-1.csv": b"mine", "protocol.kept-1.md": b"edited"}
    said = capsys.readouterr().out
    assert all(f"kept as {name}" in said for name in kept)


def test_a_final_analysis_keeps_the_interims_record(tmp_path, capsys, monkeypatch):
    skip_rendering(monkeypatch)
    interim, final = (shipped("data", f"example_{name}.csv") for name in ("interim", "trial"))
    for data in (interim, final):
        assert main(["analyse", str(data), "--design", DESIGN, "--out", str(tmp_path)]) == 0
    assert "interim analysis, so it is kept as results.kept-1.json" in capsys.readouterr().out
    assert analyse(final, DESIGN, tmp_path / "results.kept-1.json").trail.unchanged


def test_a_notebook_says_what_it_kept(tmp_path, capsys):
    (tmp_path / "power.csv").write_bytes(b"mine")
    Output(str(tmp_path)).write({"power.csv": b"ours"})
    assert "kept as power.kept-1.csv" in capsys.readouterr().out


def test_the_committed_results_are_known_as_ours():
    """Otherwise a run whose figures have other bytes would keep a copy of each."""
    listed = dict(line.split("  ")[::-1] for line in shipped(CHECKSUMS).read_text().splitlines())
    for name, checksum in listed.items():
        assert sha256(shipped(name).read_bytes()).hexdigest() == checksum, name
    assert {"figures/figure_3.pdf", "data/results/open_base_gain.csv"} <= set(listed)
