"""A file as clean text: decompressed, in UTF-8, with plain line feeds."""

import bz2
import codecs
import gzip
import lzma
import os
import zlib
from typing import NamedTuple

from gpu_engine.errors import InputError

_DECOMPRESSORS = {
    b"\x1f\x8b": gzip.decompress,
    b"\xfd7zXZ\x00": lzma.decompress,
    **{b"BZh%d1AY&SY" % level: bz2.decompress for level in range(1, 10)},
}
_BINARY = {b"PK\x03\x04": "a zip archive", b"PAR1\x15": "Parquet", b"(\xb5/\xfd": "Zstandard"}
_MARKS = {  # the longer marks first, as UTF-32's starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NAME_ENCODING = "name its encoding with encoding= (--encoding)"


class Source(NamedTuple):
    name: str
    data: bytes
    notes: tuple[str, ...] = ()

    def place(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")


def _load(name: str) -> bytes:
    try:
        with open(name, "rb") as file:
            data = file.read()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None
    for magic, decompress in _DECOMPRESSORS.items():
        if data.startswith(magic):
            try:
                data = decompress(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name}: the compressed data is damaged ({error})") from None
            break
    for magic, kind in _BINARY.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {kind}, which cannot be read; give a text file")
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for encoding, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high.count(0) > 0.9 * len(high) and start.count(0) <= len(high):
            return encoding
    return None


def _decode(name: str, data: bytes, encoding: str | None) -> Source:
    declared = encoding or _marked_encoding(data)
    if declared is None and data.isascii():
        return Source(name, data)
    try:
        return Source(name, data.decode(declared or "utf-8").encode())
    except (LookupError, TypeError):
        raise InputError(f"encoding: {encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    # Text with no valid UTF-8 character beyond ASCII was saved by a Western spreadsheet, mostly.
    if declared is None and data.decode(errors="ignore").isascii():
        note = f"The file is not UTF-8 and was read as Windows-1252; otherwise {_NAME_ENCODING}."
        return _decode(name, data, "windows-1252")._replace(notes=(note,))
    raise Source(name, data).error(line, f"the text is not {declared or 'UTF-8'}; {_NAME_ENCODING}")


def open_source(path: str | os.PathLike[str], encoding: str | None) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {type(path).__name__}")
    name = os.fspath(path)
    source = _decode(name, _load(name), encoding)
    # Files joined end to end have byte-order marks inside; old editors end with Ctrl-Z.
    data = source.data.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        raise source.error(data.count(b"\n", 0, data.index(0)) + 1, "this is binary data, not text")
    return source._replace(data=data)
