"""Finds and opens a dataset's files, whether they lie in folders or in zip archives."""

import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from eegreg import EegregError, Skipped, Source

MOST_BYTES = 4 * 2**30
"""The most that a file, an archive's member or an array in them may hold or claim to hold."""
_COMPARED_BYTES = 2**16


@dataclass(frozen=True)
class Entry:
    """A file on disk, or a member of a zip archive. A member's name is never used as a path."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.member} in {self.path}"

    @property
    def parts(self) -> tuple[str, ...]:
        """The folders that lead to the file, then its name."""
        inner = re.split(r"[/\\]", self.member) if self.member is not None else ()
        return (*self.path.absolute().parts, *inner)

    @property
    def name(self) -> str:
        return self.parts[-1]

    def skipped(self, reason: str) -> Skipped:
        return Skipped(self.path if self.member is None else Path(self.path, self.name), reason)

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], int]]:
        """The bytes and their number. A parser's failure inside is worded as a damaged file."""
        try:
            with ExitStack() as stack:
                stream: IO[bytes]
                if self.member is None:
                    size = self.path.stat().st_size
                    stream = stack.enter_context(self.path.open("rb"))
                else:
                    archive = stack.enter_context(zipfile.ZipFile(self.path))
                    size = archive.getinfo(self.member).file_size
                    stream = stack.enter_context(archive.open(self.member))
                check_claim(self, size)
                yield stream, size
        except (EegregError, MemoryError):
            raise
        except (PermissionError, FileNotFoundError) as error:
            raise EegregError(
                f"Cannot open {self}: {error.strerror}. Check that it is there and readable."
            ) from error
        # The parsers of these formats raise nearly every kind of exception on damaged input.
        except Exception as error:
            raise damaged(self, str(error) or type(error).__name__) from error


def damaged(entry: Entry, cause: str) -> EegregError:
    """The error for a file that cannot be parsed."""
    return EegregError(
        f"{entry} is cut short or damaged ({cause.rstrip('.')[:200]}). Download or copy it again."
    )


def check_claim(entry: Entry, size: int) -> None:
    """Refuse a size that no real recording has, before anything is allocated for it."""
    if size > MOST_BYTES:
        raise EegregError(
            f"{entry} claims {size:,} bytes, over the limit of {MOST_BYTES // 2**30} GiB and far "
            "more than a file of this dataset holds. Download or copy it again."
        )


def find(path: Path, pattern: str, depth: int | None = None) -> list[Entry | Skipped]:
    """The files at or below a path whose whole name matches, in any case, also inside zips.

    `depth` is how many levels of subfolders to enter. A zip that cannot be listed is skipped,
    unless it is the path itself.
    """
    found: list[Entry | Skipped] = []
    for file in _walk(path, depth) if path.is_dir() else [path]:
        entries = [Entry(file)]
        if file.suffix.lower() == ".zip":
            try:
                with zipfile.ZipFile(file) as archive:
                    entries = [Entry(file, member) for member in sorted(set(archive.namelist()))]
            except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
                if file == path:
                    raise damaged(Entry(file), str(error)) from error
                found.append(Skipped(file, f"this zip is cut short or damaged ({error})"))
        found += [entry for entry in entries if re.fullmatch(pattern, entry.name, re.IGNORECASE)]
    return found


def entries_in(found: Iterable[Entry | Skipped]) -> list[Entry]:
    return [item for item in found if isinstance(item, Entry)]


def first_copy(copies: Sequence[Entry]) -> tuple[Entry, list[Skipped]]:
    """One of several copies of a file, an unpacked one if there is any, and the others."""
    first, *others = sorted(copies, key=lambda entry: (entry.member is not None, len(entry.parts)))
    for other in others:
        if _beginning(other) != _beginning(first):
            raise EegregError(
                f"{first} and {other} are different files for the same recording. "
                "Give the folder or zip that holds only the one that you mean."
            )
    return first, [other.skipped(f"a copy of {first}") for other in others]


def source_of(name: str, subject: str, entries: Sequence[Entry], **fields: Any) -> Source:
    """A source that reads these entries, which `entries_of` gives back."""
    files = tuple(dict.fromkeys(entry.path for entry in entries))
    members = tuple((files.index(entry.path), entry.member) for entry in entries)
    details = {"members": members, **fields.pop("details", {})}
    return Source(name, subject, files, details=details, **fields)


def entries_of(source: Source) -> list[Entry]:
    return [Entry(source.files[index], member) for index, member in source.details["members"]]


def _beginning(entry: Entry) -> tuple[int, bytes]:
    with entry.open() as (stream, size):
        return size, stream.read(_COMPARED_BYTES)


def _walk(folder: Path, depth: int | None) -> Iterator[Path]:
    """Unlike a glob, this enters folders named with a dot, and linked ones once each."""
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        here = Path(parent)
        if here.resolve() in seen:
            folders.clear()
            continue
        seen.add(here.resolve())
        deepest = depth is not None and len(here.relative_to(folder).parts) >= depth
        folders[:] = [] if deepest else sorted(folders)
        yield from (here / name for name in sorted(names) if not name.startswith("._"))
