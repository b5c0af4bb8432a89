"""Folders and zip archives that stand for the files in them."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from twin_models.errors import InputError
from twin_models.files.text import MAX_FILE_BYTES, read_bytes

MAX_UNPACKED_BYTES = 5 * MAX_FILE_BYTES
MAX_MEMBERS = 2000
MAX_NESTING = 2


def unpacked(sources: Sequence[Path], scratch: Path) -> dict[Path, str]:
    """Return the files among `sources`, each with its name for messages. Raises InputError.

    A folder gives the files in it, and an archive gives its members, which are unpacked below `scratch`.
    """
    files: dict[Path, str] = {}
    left = MAX_UNPACKED_BYTES

    def add(path: Path, shown: str, depth: int) -> None:
        nonlocal left
        if len(files) > MAX_MEMBERS:
            raise InputError(f"{sources[0]}: more than the limit of {MAX_MEMBERS:,} files")
        if path.suffix.lower() != ".zip" or depth >= MAX_NESTING:
            files[path] = shown
            return
        folder = scratch / str(len(list(scratch.iterdir())))
        folder.mkdir()
        for name, data in _members(path, shown, left):
            left -= len(data)
            # Members of different folders may share a name, and no name may lead out of `scratch`.
            parent, _, own = name.replace("\\", "/").rpartition("/")
            target = folder / str(zlib.crc32(parent.encode())) / own[-200:].lstrip(".")
            if not own.startswith("._") and own.strip("."):
                target.parent.mkdir(exist_ok=True)
                target.write_bytes(data)
                add(target, f"{shown}/{name}", depth + 1)

    for source in sources:
        for path in sorted(filter(Path.is_file, source.iterdir())) if source.is_dir() else [source]:
            add(path, str(path), 0)
    return files


def _members(path: Path, shown: str, limit: int) -> Iterator[tuple[str, bytes]]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise InputError(f"{shown}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB")
        for member in archive.infolist():
            if not member.is_dir():
                yield member.filename, archive.read(member)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError, EOFError) as error:
        raise InputError(f"{shown}: not a readable zip archive ({error})") from None
