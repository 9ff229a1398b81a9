import shutil

import nbformat
import pytest
from in_process import run_notebook, skip_rendering

from adaptive_poc.files import shipped
from adaptive_poc.files.keeping import CHECKSUMS
from adaptive_poc.publishing import runner
from adaptive_poc.publishing.output import Output


@pytest.fixture(autouse=True)
def _no_rendering(monkeypatch):
    skip_rendering(monkeypatch)


def copy_results(folder):
    shutil.copytree(shipped("data", "results"), folder / "data/results", dirs_exist_ok=True)
    (folder / "data/results/power_form.csv").unlink()  # which is notebook 05's to write
    shutil.copy(shipped(CHECKSUMS), folder)


@pytest.fixture
def results(tmp_path):
    """A folder with the committed results, as if all the notebooks had just run."""
    copy_results(tmp_path / "results")
    return Output(str(tmp_path / "results"))


@pytest.fixture
def quick_run(monkeypatch):
    """The command runs notebook 05 in this process, on the committed results of 01 to 04.

    A test may put tables in the dictionary, to stand in for some of those.
    """
    tables = {}

    def execute(name, parameters, folder):
        cells = []
        if name.startswith("04"):
            copy_results(folder)
            for table, frame in tables.items():
                Output(str(folder)).table(table, frame)
        if name.startswith("05"):
            names = {}
            with monkeypatch.context() as patch:
                patch.chdir(folder)
                run_notebook(5, names, **parameters)
            data = {"text/plain": names["verdict"].text, "text/html": names["verdict"].html}
            output = nbformat.v4.new_output("display_data", data)
            cells = [nbformat.v4.new_code_cell(outputs=[output], metadata={"tags": ["verdict"]})]
        return nbformat.v4.new_notebook(cells=cells)

    monkeypatch.setattr(runner, "execute", execute)
    return tables
