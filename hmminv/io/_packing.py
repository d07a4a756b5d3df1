"""Unpack a compressed file, within a limit on its size."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

# Bytes that a file may unpack to. Five million rows of five states, at full precision, just fit.
MAX_UNPACKED = 500_000_000
ZIP = b"PK\x03\x04"
COMPRESSIONS = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def unpack(content: bytes) -> tuple[bytes, bool]:
    """Return the content of a file, and whether it was compressed."""
    for start, library in COMPRESSIONS.items():
        if content.startswith(start):
            with reading(f"{library.__name__} file"), library.open(io.BytesIO(content)) as stream:
                content = stream.read(MAX_UNPACKED + 1)
            check_size(len(content))
            return content, True
    return content, False


def members(content: bytes) -> list[str]:
    """Name the files in a zip archive. None can unpack to more than the size that it states."""
    with reading("zip archive"):
        files = zipfile.ZipFile(io.BytesIO(content)).infolist()
    check_size(sum(file.file_size for file in files))
    return [file.filename for file in files]


def check_size(n_bytes: int) -> None:
    """Refuse a small file that would fill the memory."""
    if n_bytes > MAX_UNPACKED:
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
