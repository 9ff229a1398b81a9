"""Write files all together or not at all, and never over an input."""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import pandas as pd

from adaptive_poc.core.validate import InputError

# Ctrl-C, a request to end, and a closed terminal. Windows lacks the last.
STOPS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]


def check_destinations(paths: Iterable[Path], inputs: Iterable[str | Path] = ()) -> None:
    """Refuse destinations that are inputs or folders, or that lie under a file."""
    sources = [source for source in inputs if os.path.exists(source)]
    for path in paths:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(
                f"{str(path)!r} is an input, and is never overwritten", "write elsewhere"
            )
        if path.is_dir():
            raise InputError(f"cannot write {str(path)!r}: a folder has that name")
        for parent in path.parents:
            if parent.exists() and not parent.is_dir():
                raise InputError(f"cannot write in {str(parent)!r}: it is not a folder")


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be made or written in, before any work is done."""
    try:
        check_destinations([folder / "output"])
        nearest = next(path for path in (folder, *absolute(folder).parents) if path.exists())
        for name in folder.parts:
            with suppress(FileNotFoundError):
                (nearest / name).lstat()  # which refuses a name that is too long
        probe = nearest / f".{uuid4().hex}.tmp"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write in {str(folder)!r}: {error.strerror}") from None


@contextmanager
def _handled(stops: Iterable[int], handler: Callable[..., object] | int) -> Iterator[None]:
    """Give these signals a handler, and their own back afterwards. Only the main thread can."""
    on_main = threading.current_thread() is threading.main_thread()
    earlier = {stop: signal.signal(stop, handler) for stop in stops if on_main}
    try:
        yield
    finally:
        for stop, own in earlier.items():
            signal.signal(stop, own)


def uninterrupted() -> AbstractContextManager[None]:
    """Ignore the signals that stop a run. A process that is started meanwhile does so for good."""
    return _handled(STOPS, signal.SIG_IGN)


def interruptible() -> AbstractContextManager[None]:
    """Treat each signal that stops a run as Ctrl-C, unless it is ignored, as under nohup.

    This must not outlast the run: a worker that is forked with such a handler can miss the request
    to end, and is then waited for without end.
    """
    heeded = [stop for stop in STOPS if signal.getsignal(stop) != signal.SIG_IGN]
    return _handled(heeded, signal.default_int_handler)


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{ending}")


def _swap_in(drafts: Mapping[Path, Path], kept: Mapping[Path, Path], removed: list[Path]) -> None:
    """Rename each draft to its destination. If one fails, put back what was there before."""
    replaced = [path for path in drafts if os.path.lexists(path) and path not in kept]
    earlier = {path: _beside(path, "old") for path in (*replaced, *removed)}
    renames = [*kept.items(), *earlier.items(), *((draft, path) for path, draft in drafts.items())]
    for done, (source, target) in enumerate(renames):
        try:
            source.replace(target)
        except OSError as error:
            for back, moved in reversed(renames[:done]):
                moved.replace(back)
            path = target if source in drafts.values() else source
            raise InputError(
                f"cannot replace {str(path)!r}: {error.strerror}",
                "close it if it is open in another program. Earlier results are unchanged",
            ) from None
    for path in earlier.values():
        with suppress(OSError):
            path.unlink()


def absolute(path: Path) -> Path:
    """One name for a place, without following a link there."""
    return Path(os.path.abspath(path))


def write_files(
    files: Mapping[Path, bytes],
    inputs: Iterable[str | Path] = (),
    kept: Mapping[Path, Path] | None = None,
    removed: Iterable[Path] = (),
    private: Iterable[Path] = (),
) -> None:
    """Write every file beside its destination first, then rename them all.

    What is at a destination is replaced, unless ``kept`` gives it a new name. The ``removed``
    files go in the same step. The ``private`` ones are readable by their owner alone, from their
    first byte. For a user's folder, call ``keeping.write_results``.
    """
    check_destinations(files, inputs)
    files = {absolute(path): content for path, content in files.items()}
    moves = {absolute(path): absolute(new) for path, new in (kept or {}).items()}
    drafts = {path: _beside(path, "tmp") for path in files}
    owners_only = set(map(absolute, private))
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.unlink(missing_ok=True)
            draft.touch(0o600 if path in owners_only else 0o666)
            draft.write_bytes(files[path])
        with uninterrupted():
            _swap_in(drafts, moves, list(map(absolute, removed)))
    except OSError as error:
        raise InputError(f"cannot write {str(path)!r}: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            if os.path.exists(draft):
                draft.unlink()


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(cell, str) or not cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell
    return cell if cell.removeprefix("-").replace(".", "", 1).isdecimal() else "'" + cell


def csv_bytes(table: pd.DataFrame, rounded: bool = True) -> bytes:
    """A table as CSV. It is ``rounded`` to the six decimals that do not depend on the platform."""
    table = table.copy()
    for name in table:
        if rounded and pd.api.types.is_float_dtype(table[name]):
            table[name] = table[name].round(10).round(6) + 0.0
        elif not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(_inert)
    return table.to_csv(index=False, lineterminator="\n", float_format="%.12g").encode()


def files_in(folder: Path) -> dict[Path, bytes]:
    """The content of each file under a folder, by its path from there."""
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
