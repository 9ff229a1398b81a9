"""Run a shipped notebook with papermill, out of reach of the user's own Jupyter settings."""

import logging
import os
import subprocess
import sys
import time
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
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from adaptive_poc.core.checks import InputError, RunError
from adaptive_poc.files import shipped

_JOB = "ADAPTIVE_POC_JOB"  # in the environment of a kernel, and so of every worker that it starts
_PATIENCE, _GLANCE = 10, 0.02  # seconds: how long to wait for a killed process, and between looks
_SETTINGS = [
    "--HistoryManager.enabled=False",
    "--InteractiveShellApp.exec_PYTHONSTARTUP=False",
]

logging.getLogger("papermill").addHandler(logging.NullHandler())  # we report its errors ourselves


class _ThisPython(AsyncKernelManager):
    """A kernel in the running interpreter, whatever other kernels the user has registered."""

    def _kernel_spec_manager_default(self) -> KernelSpecManager:
        return KernelSpecManager(kernel_dirs=[])


def source(name: str) -> Path:
    return shipped("notebooks", f"{name}.ipynb")


def _read(name: str) -> NotebookNode:
    """Papermill is given the notebook itself, because it takes braces in a path for fields."""
    return nbformat.read(source(name), as_version=4)


def parameter_names(name: str) -> list[str]:
    """The names in a notebook's ``parameters`` cell."""
    return list(papermill.inspect_notebook(_read(name)))


def _kernel_in(profile: str) -> type[AsyncKernelManager]:
    """A kernel with an empty IPython profile, so that no start-up file of the user's runs."""

    class Kernel(_ThisPython):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = os.path.join(profile, "kernel.json")
            options["env"] = os.environ | {"IPYTHONDIR": profile, _JOB: profile}
            # A cell's output and errors come by message. The process's own stream has only
            # remarks about shutting down.
            await super().start_kernel(**options, stderr=subprocess.DEVNULL)

        async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
            await super().shutdown_kernel(now=True)  # idle workers would draw it out by seconds

    return Kernel


def _stop_processes(job: str) -> None:
    """End the workers that a kernel left, even if it died and they are no longer its children.

    Wait for them too: on Windows a process holds its folder until it is gone.
    """
    killed = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(_JOB) == job:
                process.kill()
                killed.append(process)
    deadline = time.monotonic() + _PATIENCE
    while any(map(_is_alive, killed)) and time.monotonic() < deadline:
        time.sleep(_GLANCE)


def _is_alive(process: psutil.Process) -> bool:
    """A zombie holds nothing, and in a container no one may ever collect it."""
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def execute(name: str, parameters: Mapping[str, Any], folder: Path) -> NotebookNode:
    """Run a notebook in a folder. The result has no timestamps, and no trace of this machine."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        try:
            notebook = papermill.execute_notebook(
                _read(name),
                None,
                dict(parameters),
                progress_bar=False,
                stderr_file=sys.stderr if sys.stderr.isatty() else None,  # for the progress bars
                resources={"metadata": {"path": str(folder)}},
                kernel_manager_class=_kernel_in(profile),
                extra_arguments=_SETTINGS,
            )
        except DeadKernelError:
            raise RunError(f"the process running {name} died; is memory short?") from None
        except papermill.PapermillExecutionError as error:
            for kind in (InputError, RunError, KeyboardInterrupt):
                if error.ename == kind.__name__:
                    raise kind(error.evalue) from None
            raise
        finally:
            _stop_processes(profile)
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
