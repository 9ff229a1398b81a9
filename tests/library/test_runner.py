"""Running notebooks and making their pages on a machine that is not like ours."""

import os
import shutil
import subprocess
import sys
from functools import partial

import nbformat
import papermill
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from adaptive_poc.core.validate import RunError
from adaptive_poc.files import shipped
from adaptive_poc.publishing import html, runner

KERNEL = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python 3"}}
START_A_WORKER = """
import os, pathlib, subprocess, sys
worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
pathlib.Path("worker").write_text(str(worker.pid))
"""
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run some code as the only cell of a notebook called "mine"."""
    path = tmp_path / "mine.ipynb"
    monkeypatch.setattr(runner, "source", lambda name: path)

    def run(code):
        nbformat.write(new_notebook(cells=[new_code_cell(code)], metadata=KERNEL), path)
        return runner.execute("mine", {}, tmp_path)

    return run


def worker_ends(folder):
    """A zombie has ended, and in a container no one may ever collect it."""
    try:
        worker = psutil.Process(int((folder / "worker").read_text()))
        psutil.wait_procs([worker], timeout=2)
        return worker.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_workers_end_and_no_environment_is_read(run, tmp_path, monkeypatch):
    def as_on_macos(process):
        raise SystemError("proc_environ returned a result with an exception set")

    monkeypatch.setattr(psutil.Process, "environ", as_on_macos)
    run(START_A_WORKER)
    assert worker_ends(tmp_path)


@pytest.mark.full
@needs_posix
def test_a_worker_ends_without_a_process_group_as_on_windows(run, tmp_path):
    run(START_A_WORKER.replace('"])', '"], start_new_session=True)'))
    assert worker_ends(tmp_path)


@pytest.mark.full
@needs_posix
@pytest.mark.parametrize(
    ("death", "cause"),
    [("os.kill(os.getpid(), 9)", "on signal 9; is memory short?"), ("os._exit(3)", "status 3.")],
)
def test_a_dead_kernel_gives_its_cause_and_leaves_no_worker(run, tmp_path, death, cause):
    with pytest.raises(RunError) as failure:
        run(START_A_WORKER + death)
    (line,) = str(failure.value).splitlines()
    assert line.startswith("the process running mine died")
    assert line.endswith(cause)
    assert worker_ends(tmp_path)


@pytest.mark.full
def test_a_kernel_that_cannot_start_gives_its_cause(run, tmp_path):
    (tmp_path / "ipykernel_launcher.py").write_text("raise SystemExit(4)")
    with pytest.raises(RunError, match=r"^the process running mine died with status 4\.$"):
        run("1")


@pytest.mark.full
def test_a_timeout_gives_one_line(run, monkeypatch):
    impatient = partial(papermill.execute_notebook, execution_timeout=1)
    monkeypatch.setattr(papermill, "execute_notebook", impatient)
    with pytest.raises(RunError, match=r"^the process running mine failed: A cell timed out.*\.$"):
        run("import time; time.sleep(60)")


def test_a_page_needs_none_of_nbconverts_templates(monkeypatch):
    """Under ``pip install --prefix`` they are in none of the folders that Jupyter searches."""
    monkeypatch.setattr("nbconvert.exporters.templateexporter.jupyter_path", lambda *parts: [])
    cell = new_code_cell("print(1 < 2)", outputs=[new_output("stream", text="1 < 2")])
    page = html.page(
        new_notebook(cells=[new_markdown_cell("*Note*"), cell]), "Title", {}, "page"
    ).decode()
    assert "<em>Note</em>" in page
    assert '<pre class="output">1 &lt; 2</pre>' in page


@pytest.mark.full
@pytest.mark.parametrize("setting", ["HOME", "MPLCONFIGDIR", "MATPLOTLIBRC"])
def test_nbval_passes_where_matplotlib_would_print_a_notice(tmp_path, setting):
    stale = tmp_path / "settings" / "matplotlibrc"
    stale.parent.mkdir()
    stale.write_text("text.latex.unicode: True\n")
    value = stale.parent if setting == "MPLCONFIGDIR" else stale  # a file is an unwritable home
    ours = {name: text for name, text in os.environ.items() if not name.startswith(("MPL", "XDG"))}

    cell = new_code_cell("import matplotlib.pyplot", execution_count=1)
    nbformat.write(new_notebook(cells=[cell], metadata=KERNEL), tmp_path / "mine.ipynb")
    shutil.copy(shipped("conftest.py"), tmp_path)
    words = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "mine.ipynb"]
    environment = ours | {setting: str(value)}
    check = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "1 passed" in check.stdout
