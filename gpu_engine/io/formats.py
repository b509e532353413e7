"""The known formats, and how a file's format is recognised."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple

from gpu_engine import _arguments
from gpu_engine.errors import InputError
from gpu_engine.io import dimacs, edgelist, gml, matrix_market, metis
from gpu_engine.io.parsed import Options, Parsed
from gpu_engine.io.source import Source


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    signature: bytes | None  # a pattern for the start of the text
    parse: Callable[[Source, Options], Parsed] | None = None
    options: tuple[str, ...] = ()  # those that it takes, beside the ones all formats do


_FOR_ALL = ("directed", "weights_are")
# Formats without a parser are listed so that they are refused, not misread as edge lists.
_FORMATS = {
    "mtx": Format((".mtx", ".mm"), rb"(?i)\s*%%?MatrixMarket", matrix_market.parse),
    "gml": Format(
        (".gml",),
        rb'(?i)(\s*(#[^\n]*\n|(creator|version)\s+("[^"]*"|[\w.]+)))*+\s*graph\s*\[',
        gml.parse,
        ("weight",),
    ),
    "dimacs": Format((".gr",), rb"(\s*c\b[^\n]*\n)*+\s*p[ \t]+sp[ \t]+\d+[ \t]+\d", dimacs.parse),
    "XML": Format((".graphml", ".gexf", ".xml"), rb"\s*<(\?xml|graphml|gexf)"),
    "JSON": Format((".json",), rb'\s*(\[\s*)?\{\s*"'),
    "Pajek": Format((".net", ".paj"), rb"(?i)(\s*%[^\n]*\n)*+\s*\*(vertices|network)\b"),
    "KONECT": Format((".konect",), rb"% *(bip|asym)\b"),
    "metis": Format((".graph", ".metis"), None, metis.parse),
    "SIF": Format((".sif",), None),
    "Neo4j": Format((), rb'"?_id"?,"?_labels'),
    "edgelist": Format((), None, edgelist.parse, Options._fields),
}
_ALIASES = {"csv": "edgelist", "tsv": "edgelist", "gr": "dimacs", "matrixmarket": "mtx"}


def by_name(name: object) -> str:
    readable = [known for known, entry in _FORMATS.items() if entry.parse]
    if isinstance(name, str):
        name = _ALIASES.get(name.lower(), name.lower())
    return _arguments.one_of("format", name, readable)


def detect(source: Source) -> str:
    """By content, then by suffix; anything else is an edge list."""
    start = source.data[:65536]
    for name, entry in _FORMATS.items():
        if entry.signature and re.match(entry.signature, start):
            return name
    suffix = PurePath(re.sub(r"\.(gz|bz2|xz)$", "", source.name.lower())).suffix
    return next((name for name, x in _FORMATS.items() if suffix in x.suffixes), "edgelist")


def parse(name: str, source: Source, options: Options) -> Parsed:
    entry = _FORMATS[name]
    if entry.parse is None:
        raise InputError(
            f"{source.name}: {name} files cannot be read. Export an edge list or GML; if it "
            "is an edge list, say so with format='edgelist' (--format)"
        )
    for option, value in options._asdict().items():
        ignores_weights = option == "weight" and value is False
        if value is not None and option not in _FOR_ALL + entry.options and not ignores_weights:
            raise InputError(f"{source.name}: {option}={value!r} does not apply to a {name} file")
    return entry.parse(source, options)
