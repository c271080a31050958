"""Reading text as people save it, and writing files so that a crash never leaves half of one."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import UserError

MAX_TEXT_BYTES = 32 * 2**20
GUESSED_ENCODING = "cp1252"  # For bytes that are not UTF-8 and have no mark.

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any user's error raised inside."""
    try:
        yield
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def read_text(path: Path) -> str:
    return read_text_and_encoding(path)[0]


def read_text_and_encoding(path: Path) -> tuple[str, str]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read it ({error.strerror}); check the path") from None
    if len(data) > MAX_TEXT_BYTES:
        raise UserError(f"it is over the limit of {MAX_TEXT_BYTES >> 20} MiB; check the path")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding
    raise UserError("it is not text in a known encoding; save it as UTF-8")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8", GUESSED_ENCODING]


@contextmanager
def atomic_writer(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that replaces `path` only once all of it is on disk."""
    target = path.resolve()  # Through a symbolic link, not over it.
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with (
            partial.open("xb") if binary else partial.open("x", encoding="utf-8", newline="")
        ) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if os.path.exists(partial):  # Path.exists raises on a name that is too long.
            partial.unlink()


def cannot_write(path: Path, error: OSError) -> UserError:
    return UserError(
        f"cannot write {path} ({error.strerror}); "
        "check that its folder exists, is writable and has room"
    )


def write_text(path: Path, text: str) -> None:
    with atomic_writer(path) as file:
        file.write(text)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot make the folder {path} ({error.strerror}); pick another") from None
