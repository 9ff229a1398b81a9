"""Run a shipped notebook with papermill, out of reach of the user's own Jupyter settings."""

import logging
import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError
from nbformat import NotebookNode

from adaptive_poc.core.validate import InputError, RunError
from adaptive_poc.files import shipped

_PATIENCE = 60  # seconds to wait for a finished cell's output
_KILLED = -9  # the status of a process that the system ends for want of memory
_SETTINGS = [
    "--HistoryManager.enabled=False",
    "--InteractiveShellApp.exec_PYTHONSTARTUP=False",
]

logging.getLogger("papermill").addHandler(logging.NullHandler())  # we report its errors ourselves


def source(name: str) -> Path:
    return shipped("notebooks", f"{name}.ipynb")


def _read(name: str) -> NotebookNode:
    """Papermill is given the notebook itself, because it takes braces in a path for fields."""
    return nbformat.read(source(name), as_version=4)


def parameter_names(name: str) -> list[str]:
    """The names in a notebook's ``parameters`` cell."""
    return list(papermill.inspect_notebook(_read(name)))


def _kernel_in(profile: str, statuses: list[int | None]) -> type[AsyncKernelManager]:
    """A kernel with an empty IPython profile. If it dies, its status is added to ``statuses``."""

    class Kernel(AsyncKernelManager):
        def _kernel_spec_manager_default(self) -> KernelSpecManager:
            return KernelSpecManager(kernel_dirs=[])  # this Python, whatever the user registered

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = os.path.join(profile, "kernel.json")
            options["env"] = os.environ | {"IPYTHONDIR": profile}
            # A cell's output and errors come by message, and not by this stream.
            await super().start_kernel(**options, stderr=subprocess.DEVNULL)

        async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
            pid = self.provisioner.pid  # type: ignore[union-attr]
            with suppress(psutil.Error):  # on Windows, ending a process spares its children
                for worker in psutil.Process(pid).children(recursive=True):
                    worker.kill()
            await super().shutdown_kernel(now=True)

        async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
            if self.provisioner and self.has_kernel:
                statuses.append(await self.provisioner.poll())
                await self.provisioner.kill()  # its process group: a dead kernel leaves workers
            await super().cleanup_resources(restart)

    return Kernel


def _cause(error: Exception, statuses: list[int | None]) -> str:
    if _KILLED in statuses:
        return "died on signal 9; is memory short?"
    if statuses:
        return f"died with status {statuses[0]}."
    first_line = str(error).partition("\n")[0]
    return f"failed: {first_line.rstrip('.')}."


def execute(name: str, parameters: Mapping[str, Any], folder: Path) -> NotebookNode:
    """Run a notebook in a folder. The result has no timestamps, and no trace of this machine."""
    statuses: list[int | None] = []
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        try:
            notebook = papermill.execute_notebook(
                _read(name),
                None,
                dict(parameters),
                progress_bar=False,
                stderr_file=sys.stderr if sys.stderr.isatty() else None,  # for the progress bars
                resources={"metadata": {"path": str(folder)}},
                kernel_manager_class=_kernel_in(profile, statuses),
                extra_arguments=_SETTINGS,
                iopub_timeout=_PATIENCE,
            )
        except (RuntimeError, CellTimeoutError) as error:
            raise RunError(f"the process running {name} {_cause(error, statuses)}") from None
        except papermill.PapermillExecutionError as error:
            for kind in (InputError, RunError, KeyboardInterrupt):
                if error.ename == kind.__name__:
                    raise kind(error.evalue) from None
            raise
    return _plain(notebook)


def _plain(notebook: NotebookNode) -> NotebookNode:
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = nbformat.from_dict(
        {"kernelspec": kernel, "language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    )
    for number, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        metadata: dict[str, Any] = {"tags": tags} if tags else {}
        if "folded" in tags and "parameters" not in tags:
            metadata["jupyter"] = {"source_hidden": True}  # JupyterLab folds it too
        cell.id, cell.metadata = f"cell-{number}", nbformat.from_dict(metadata)
    return notebook


def notebook_bytes(notebook: NotebookNode) -> bytes:
    return (nbformat.writes(notebook) + "\n").encode()
