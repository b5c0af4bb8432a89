"""Bytes to text: the one place that knows about encodings."""

import codecs
import itertools
import logging
import re
from pathlib import Path

from twin_models.errors import InputError, quoted

MAX_FILE_BYTES = 200_000_000
_PART_BYTES = 1_000_000

log = logging.getLogger(__name__)

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1", b"\x1f\x8b\x08")
# Western text has an accent here and there; other code pages give whole words of high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\x80-\x91\xa1-\xbf][a-z]")


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes. Raises InputError if it is unreadable or too large."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_FILE_BYTES
            # In parts: a pipe has no size, and one read would set aside memory for all that it asks.
            parts = iter(lambda: b"" if too_large else file.read(_PART_BYTES), b"")
            data = b"".join(itertools.islice(parts, MAX_FILE_BYTES // _PART_BYTES + 1))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the file's text, with `\\n` for every line end. Raises InputError."""
    data = read_bytes(path)
    if data.startswith(_ARCHIVES):
        raise InputError(f"{path}: not a text file, but a workbook or an archive")
    chosen = encoding or _marked_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"{path}: {quoted(encoding)} is not a known encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if chosen or _NOT_WESTERN.search(data) or _has_utf8_letters(data):
            raise InputError(
                f"{path}, line {line}: not {chosen or 'UTF-8'} text, and its code page cannot be told; "
                "save it as UTF-8"
            ) from None
        text = data.decode("cp1252")
        sample = quoted(text.split("\n")[line - 1].strip())
        log.warning("%s, line %d: not UTF-8, so read as Windows-1252: %s", path, line, sample)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4:
        return "utf-16-be"
    return None


def _has_utf8_letters(data: bytes) -> bool:
    return not data.decode("utf-8", "ignore").isascii()
