"""Write results into a user's folder, and lose nothing of the user's.

A file is replaced only if we wrote it, it is unchanged, and it is not an interim's record. Any
other is kept under a new name beside it. To know its own, each folder has a list of checksums.
"""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from hashlib import sha256
from itertools import count
from pathlib import Path

from filelock import SoftFileLock, Timeout

from adaptive_poc.core.validate import InputError
from adaptive_poc.files.writing import absolute, check_destinations, write_files

CHECKSUMS = ".adaptive-poc.sha256"
LOCK = ".adaptive-poc.lock"  # there only while a run writes
_PATIENCE = 60  # seconds
# Files by their paths from a folder. ``None`` stands for a result that this run does not have.
Results = Mapping[Path, bytes | None]


def _checksums(folder: Path) -> dict[Path, str]:
    """What we wrote in a folder. If the list is lost or damaged, more is kept, and never less."""
    try:
        lines = (folder / CHECKSUMS).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return {}
    pairs = (line.split("  ", 1) for line in lines if "  " in line)
    return {Path(name): checksum for checksum, name in pairs}


def _as_list(checksums: Mapping[Path, str]) -> bytes:
    """As sha256sum writes it."""
    by_name = {path.as_posix(): checksum for path, checksum in checksums.items()}
    return "".join(f"{by_name[name]}  {name}\n" for name in sorted(by_name)).encode()


def _content(path: Path) -> bytes | None:
    """A plain file's bytes; ``None`` for a link, or for what cannot be read."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            return path.read_bytes()
    return None


def _is_interim_record(path: Path, content: bytes) -> bool:
    return path.name == "results.json" and "stage2" not in json.loads(content)


def _why_kept(path: Path, checksum: str | None) -> str | None:
    """Why a file that is there must not be lost, if it must not."""
    content = _content(path)
    if content is None or checksum is None:
        return "is not on the list of files that we wrote here"
    if sha256(content).hexdigest() != checksum:
        return "has changed since we wrote it"
    return "is the record of an interim analysis" if _is_interim_record(path, content) else None


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def write_results(
    folders: Mapping[Path, Results], inputs: Iterable[str | Path] = (), private: Iterable[Path] = ()
) -> list[str]:
    """Write each folder's results, all or none, and give a sentence on each file that was kept.

    An earlier result that this run does not have is removed, if it could have been replaced.
    """
    merged = _merged(folders)
    with ExitStack() as locks:
        for folder in sorted(merged, key=Path.resolve):  # in one order, so that no two runs jam
            locks.enter_context(_locked(folder))
        return _write(merged, [Path(source).resolve() for source in inputs], private)


def _locked(folder: Path) -> AbstractContextManager[object]:
    """Another run could write between our look at a file and our replacing it."""
    check_destinations([folder / CHECKSUMS])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return SoftFileLock(folder / LOCK).acquire(timeout=_PATIENCE)
    except Timeout:
        remedy = f"wait for it, or if there is none, delete {str(folder / LOCK)!r}"
        raise InputError(f"another run is writing in {str(folder)!r}", remedy) from None
    except OSError as error:
        raise InputError(f"cannot write in {str(folder)!r}: {error.strerror}") from None


def _write(
    folders: Mapping[Path, Results], sources: list[Path], private: Iterable[Path]
) -> list[str]:
    files, kept, removed, sentences = {}, {}, [], []
    for folder, results in folders.items():
        checksums = _checksums(folder)
        for name, content in results.items():
            path, checksum = folder / name, checksums.pop(name, None)
            is_there = os.path.lexists(path)
            reason = _why_kept(path, checksum) if is_there else None
            if content is None:
                if is_there and not reason and path.resolve() not in sources:
                    removed.append(path)
                continue
            files[path], checksums[name] = content, sha256(content).hexdigest()
            if reason and _content(path) != content:
                kept[path] = _free_name(path)
                sentences.append(
                    f"The earlier {path} {reason}, so it is kept as {kept[path].name}."
                )
        files[folder / CHECKSUMS] = _as_list(checksums)
    write_files(files, sources, kept, removed, private)
    return sentences


def _merged(folders: Mapping[Path, Results]) -> dict[Path, dict[Path, bytes | None]]:
    """Each folder once, under the first name that it was given."""
    first_names: dict[Path, Path] = {}
    merged: dict[Path, dict[Path, bytes | None]] = {}
    for folder, results in folders.items():
        name = first_names.setdefault(absolute(folder).resolve(), folder)
        merged.setdefault(name, {}).update(results)
    return merged


def clean(root: Path) -> list[str]:
    """Remove all under a folder that a run could replace. Give a sentence on each other file."""
    for listing in list(root.rglob(CHECKSUMS)):
        folder, checksums = listing.parent, _checksums(listing.parent)
        for path in list(folder.rglob("*")):
            name = path.relative_to(folder)
            if name in checksums and not _why_kept(path, checksums[name]):
                path.unlink()
        listing.unlink()
    for path in [*sorted(root.rglob("*"), reverse=True), root]:
        with suppress(OSError):  # only an empty folder can be removed
            path.rmdir()
    left = sorted(path for path in root.rglob("*") if not path.is_dir() or path.is_symlink())
    return [f"Kept {path}, which may be yours." for path in left]


if __name__ == "__main__":  # make clean
    for sentence in clean(Path(sys.argv[1])):
        print(sentence)
