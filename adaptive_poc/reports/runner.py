"""Run a shipped notebook with papermill."""

import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from adaptive_poc.core.checks import InputError
from adaptive_poc.files import shipped


class _ThisPython(AsyncKernelManager):
    """A kernel in the running interpreter, whatever other kernels the user has registered."""

    def _kernel_spec_manager_default(self) -> KernelSpecManager:
        return KernelSpecManager(kernel_dirs=[])

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        # A cell's output and errors come by message. The process's own stream has only remarks
        # about shutting down, and joblib's idle workers would draw that out by seconds.
        self.shutdown_wait_time = 1.5
        await super().start_kernel(**options, stderr=subprocess.DEVNULL)


def source(name: str) -> Path:
    return shipped("notebooks", f"{name}.ipynb")


def parameter_names(name: str) -> list[str]:
    """The names in a notebook's ``parameters`` cell."""
    return list(papermill.inspect_notebook(source(name)))


def execute(name: str, parameters: Mapping[str, Any], folder: Path) -> NotebookNode:
    """Run a notebook in a folder. The result has no timestamps, and no trace of this machine."""
    try:
        notebook = papermill.execute_notebook(
            str(source(name)),
            None,
            dict(parameters),
            cwd=str(folder),
            progress_bar=False,
            stderr_file=sys.stderr if sys.stderr.isatty() else None,  # for the progress bars
            kernel_manager_class=_ThisPython,
            extra_arguments=["--HistoryManager.enabled=False"],
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "InputError":
            raise InputError(error.evalue) from None
        if error.ename == "KeyboardInterrupt":
            raise KeyboardInterrupt from None
        raise
    return _plain(notebook)


def _plain(notebook: NotebookNode) -> NotebookNode:
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = nbformat.from_dict(
        {"kernelspec": kernel, "language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    )
    for number, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags")
        cell.id, cell.metadata = (
            f"cell-{number}",
            nbformat.from_dict({"tags": tags} if tags else {}),
        )
    return notebook


def notebook_bytes(notebook: NotebookNode) -> bytes:
    return (nbformat.writes(notebook) + "\n").encode()
