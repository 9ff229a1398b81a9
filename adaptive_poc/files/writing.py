"""Write files all together or not at all, and never over an input."""

import os
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from adaptive_poc.core.checks import InputError


def check_destinations(paths: Iterable[Path], inputs: Iterable[str | Path] = ()) -> None:
    """Refuse destinations that are inputs or folders, or that lie under a file."""
    sources = [source for source in inputs if os.path.exists(source)]
    for path in paths:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(
                f"{str(path)!r} is an input, and is never overwritten; write elsewhere"
            )
        if path.is_dir():
            raise InputError(f"cannot write {str(path)!r}: a folder has that name")
        for parent in path.parents:
            if parent.exists() and not parent.is_dir():
                raise InputError(f"cannot write in {str(parent)!r}: it is not a folder")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    on_main = threading.current_thread() is threading.main_thread()
    stops = (signal.SIGINT, signal.SIGTERM) if on_main else ()
    handlers = {stop: signal.signal(stop, signal.SIG_IGN) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)


def write_files(files: Mapping[Path, bytes], inputs: Iterable[str | Path] = ()) -> None:
    """Write every file beside its destination first, then rename them all."""
    check_destinations(files, inputs)
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(files[path])
        with _uninterrupted():
            for path, draft in drafts.items():
                draft.replace(path)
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


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as CSV, to the six decimals that do not depend on the platform."""
    table = table.copy()
    for name in table:
        if pd.api.types.is_float_dtype(table[name]):
            table[name] = table[name].round(10).round(6) + 0.0
        elif not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(_inert)
    return table.to_csv(index=False, lineterminator="\n", float_format="%.12g").encode()
