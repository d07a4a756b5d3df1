"""Bytes in and out: paths and streams, encodings, limits, and writes that are all or nothing."""

import os
import shutil
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from charset_normalizer import from_bytes

File: TypeAlias = str | os.PathLike[str] | IO[Any]

OTHER_FORMATS = {
    (b"\xd0\xcf\x11\xe0",): "an old .xls workbook, which a spreadsheet program can save as .xlsx",
    (b"\x89HDF",): "HDF5",
    (b"MATLAB 7.3",): "of MATLAB's version 7.3, which save(..., '-v7') avoids",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run code",
}
SAVE_AGAIN = "Save the table as CSV, or with numpy.save."
ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# Bytes that a file may unpack to. Five million rows of five states, at full precision, just fit.
MAX_UNPACKED = 500_000_000


def is_file(source: object) -> bool:
    """Tell a path or an open file from a table in memory."""
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def name_of(file: Any) -> str:
    """Return what to call a file in a message."""
    if isinstance(file, str | os.PathLike):
        return os.fspath(file)
    return str(getattr(file, "name", "<stream>")) if is_file(file) else "<table>"


def read_all(file: File) -> bytes | str:
    """Return the content of a path or of an open file."""
    if isinstance(file, str | os.PathLike):
        return Path(file).read_bytes()
    if not hasattr(file, "read"):
        raise ValueError(f"Pass a path or an open file, not {type(file).__name__}.")
    try:
        return file.read()
    except UnicodeError as error:
        raise ValueError(f"{error}. Open it in binary mode, or pass its path.") from error


def decode(content: bytes | str, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text, with plain line endings, and whether its code page is a guess."""
    guessed = False
    if isinstance(content, bytes):
        for starts, kind in OTHER_FORMATS.items():
            if content.startswith(starts):
                raise ValueError(f"The file is {kind}. {SAVE_AGAIN}")
        if encoding is None:
            match = from_bytes(content, cp_isolation=ENCODINGS, threshold=np.inf).best()
            # Digits and separators are the same in every code page: only names depend on it.
            encoding = match.encoding if match else "latin_1"
            guessed = not encoding.startswith(("utf", "ascii"))
        try:
            content = content.decode(encoding)
        except LookupError as error:
            raise ValueError(f"{encoding!r} is no known encoding. Name one like cp1250.") from error
        except UnicodeDecodeError as error:
            line = error.object[: error.start].count(b"\n") + 1
            raise ValueError(
                f"Line {line} is not valid {encoding}: {error.reason}. {SAVE_AGAIN}"
            ) from error
    text = content.replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"Line {line} holds binary data, not text. {SAVE_AGAIN}")
    return text, guessed


def library(module: str, container: str) -> Any:
    """Import what an optional container needs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ValueError(
            f"Reading {container} needs {module.partition('.')[0]}, from the extra 'formats'. "
            'Install it with `pip install "hmminv[formats]"`, or save the table as CSV.'
        ) from error


def check_size(n_bytes: int = 0, *, n_numbers: int = 0) -> None:
    """Refuse a small file that would fill the memory."""
    if max(n_bytes, 8 * n_numbers) > MAX_UNPACKED:
        raise ValueError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED // 10**6} MB. Save the log "
            "as plain CSV or .npy, which have no such limit, or split it."
        )


@contextmanager
def reading(container: str, or_else: str = "") -> Iterator[None]:
    """Give one clear error for the dozen types that libraries raise on a damaged file."""
    try:
        # They also warn of styles and headers, which do not bear on the numbers.
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(
            f"The {container} is damaged{or_else} ({error}). Save it again."
        ) from error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of ``path`` only once it is complete."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        # A device or a pipe must not be replaced by a regular file.
        with open(path, "wb") as stream:
            yield stream
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        if draft.exists():
            draft.unlink()
