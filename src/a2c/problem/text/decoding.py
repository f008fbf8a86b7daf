"""Load a file within the size limit, decompress it and decode it."""

import bz2
import codecs
import gzip
import io
import lzma
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from a2c.errors import A2CError
from a2c.memory import require_memory

MAX_BYTES = 100_000_000

_DECOMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_MARKS = {  # UTF-32's marks begin with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls). Save it as .xlsx or CSV",
    b"DIMOD": "in dimod's binary format. Save bqm.to_serializable() as JSON, or an LP file",
    **{b"\x80%c" % v: "a pickle, which is never loaded. Save it as JSON" for v in range(2, 6)},
    b"\x89HDF": "an HDF5 file. Save the matrix as .npy or CSV",
    b"MATLAB ": "a MATLAB file. Save the matrix as CSV",
    b"PAR1": "a Parquet file. Save the table as CSV",
    b"QISKIT": "a circuit in Qiskit's QPY format, which holds no problem or counts",
    b"%PDF-": "a PDF document. Save the table as CSV",
}
_LATIN_1 = {  # as Windows extends it, by the escape that stands for each stray byte
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_LOOKALIKES = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}


def load(path: Path) -> bytes:
    """The file's content. Compression is known by its first bytes, not by the file's name."""
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise A2CError(f"It cannot be read: {cause}. Check the path.") from error
    require_within_limit(len(data), "It is")
    for magic, decompressor in _DECOMPRESSORS.items():
        if data.startswith(magic):
            try:
                data = decompressor(io.BytesIO(data)).read(MAX_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise A2CError(
                    f"The compressed data is truncated or damaged ({error}). Copy the file again."
                ) from error
            require_within_limit(len(data), "Decompressed, it is")
    cells = sum(data.count(separator) for separator in b" \t,;")
    needed = 10 * len(data) + 400 * data.count(b"\n") + 150 * cells  # as Python's strings and lists
    require_memory(needed, "Reading it", "Free some, or use a smaller file.")
    return data


def decode(data: bytes) -> tuple[str, bool]:
    """Composed Unicode with Unix line ends, and whether some bytes were guessed to be Latin-1."""
    for magic, advice in _FOREIGN.items():
        if data.startswith(magic):
            raise A2CError(f"It is {advice}.")
    encoding, guessed = _wide_encoding(data), False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise A2CError(
                f"Its {encoding} text is truncated or damaged. Save it again."
            ) from error
        text, guessed = data.decode("utf-8", "surrogateescape").translate(_LATIN_1), True
    if "\0" in text:
        raise A2CError("It holds binary data, not text. Save it as text, or as a .npy array.")
    for odd, plain in {"\r\n": "\n", "\r": "\n", **_LOOKALIKES}.items():
        text = text.replace(odd, plain)
    if not text.strip():
        raise A2CError("It is empty. Check the path.")
    return unicodedata.normalize("NFC", text), guessed


def require_within_limit(size: int, subject: str) -> None:
    if size > MAX_BYTES:
        raise A2CError(
            f"{subject} larger than the limit of {MAX_BYTES // 10**6} MB. Use a smaller file, or "
            "pass the data to the Python API."
        )


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of ASCII.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(data[:200]) / 4:
        return "utf-16-le" if odd else "utf-16-be"
    return None
