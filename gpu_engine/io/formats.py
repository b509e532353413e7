"""The known formats, and how a file's format is recognised."""

import importlib
import re
from pathlib import PurePath
from typing import NamedTuple

from gpu_engine import _arguments
from gpu_engine.errors import InputError
from gpu_engine.io import edgelist
from gpu_engine.io.files import Unpacked
from gpu_engine.io.parsed import Options, Parsed
from gpu_engine.io.source import Source, as_text


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    signature: bytes | None  # a pattern for the start of the text
    parser: str  # imported only when it is needed
    options: tuple[str, ...] = ()  # those that it takes, beside the ones all formats do
    pads_weights: bool = False  # writers give weights of 1 where there are none


_FOR_ALL = ("directed", "weights_are")
_COLUMNS = ("source", "target", "weight")
_OF_TEXT = (*_COLUMNS, "header", "delimiter", "comments")
_NOT_KONECT = rb"(?m)^(?![ \t]*(%|$|[1-9]\d*[ \t]+[1-9]\d*(\s|$)))"
_XML = rb"(?s)(\s*<(\?.*?\?|!--.*?--|!DOCTYPE[^>\[]*(\[.*?\])?\s*)>)*+\s*<(\w+:)?"
_TEXT = {
    "mtx": Format((".mtx", ".mm"), rb"(?i)\s*%%?MatrixMarket", "matrix_market.parse"),
    "gml": Format(
        (".gml",),
        rb'(?i)(\s*(#[^\n]*\n|(creator|version)\s+("[^"]*"|[\w.]+)))*+\s*graph\s*\[',
        "gml.parse",
        ("weight",),
    ),
    "dimacs": Format((".gr",), rb"(\s*c\b[^\n]*\n)*+\s*p[ \t]+sp[ \t]+\d+[ \t]+\d", "dimacs.parse"),
    "gexf": Format((".gexf",), _XML + rb"gexf\b", "markup.parse_gexf", ("weight",), True),
    "graphml": Format(
        (".graphml", ".xml"),
        rb"\s*<(\?xml|!--|!DOCTYPE|graphml)",
        "markup.parse_graphml",
        ("weight",),
        True,
    ),
    "json": Format((".json", ".cyjs"), rb'\s*(\[\s*)?\{\s*"', "node_link.parse", ("weight",), True),
    "pajek": Format(
        (".net", ".paj"), rb"(?i)(\s*%[^\n]*\n)*+\s*\*(vertices|network)\b", "pajek.parse", (), True
    ),
    "konect": Format(
        (".konect",),
        rb"\s*% *(bip|asym|sym +\w*(weighted|signed|positive|dynamic))\b",
        "konect.parse",
        (),
        True,
    ),
    "metis": Format((".graph", ".metis"), None, "metis.parse"),
    "sif": Format((".sif",), None, "sif.parse"),
    "neo4j": Format(
        (),
        rb"(?i)\s*(sep=.\n)?(?=.*\b_labels\b)(?=.*\b_start\b)",
        "neo4j.parse",
        ("weight", "delimiter"),
    ),
    "edgelist": Format((), None, "edgelist.parse", _OF_TEXT),
}
_BINARY = {"parquet": _COLUMNS, "xlsx": (*_COLUMNS, "header", "comments", "sheet"), "npz": ()}
_ALIASES = {
    "csv": "edgelist",
    "tsv": "edgelist",
    "gr": "dimacs",
    "matrixmarket": "mtx",
    "net": "pajek",
}


def by_name(name: object) -> str:
    if isinstance(name, str):
        name = _ALIASES.get(name.lower(), name.lower())
    return _arguments.one_of("format", name, [*_TEXT, *_BINARY, "graphstore"])


def _strays(options: Options, taken: tuple[str, ...]) -> list[str]:
    """The options given that the format has no use for."""
    return [
        f"{option}={value!r}"
        for option, value in options._asdict().items()
        if value is not None
        and option not in _FOR_ALL + taken
        and (option, value) != ("weight", False)
    ]


def _detect(source: Source, inner_name: str, options: Options) -> str:
    """By content, then by suffix; anything else is an edge list."""
    start = source.data[:65536]
    if re.match(rb"\s*% *sym\b", start) and (
        _strays(options, ()) or re.search(_NOT_KONECT, source.data)
    ):
        return "edgelist"  # which such a file is too
    for name, entry in _TEXT.items():
        if entry.signature and re.match(entry.signature, start):
            return name
    suffix = PurePath(re.sub(r"(\.(gz|bz2|xz|zst|zip))+$", "", inner_name.lower())).suffix
    return next((name for name, x in _TEXT.items() if suffix in x.suffixes), "edgelist")


def refuse_strays(file: str, name: str, options: Options, taken: tuple[str, ...]) -> None:
    if strays := _strays(options, taken):
        raise InputError(f"{file}: {strays[0]} does not apply to a {name} file")


def parse(
    file: Unpacked, name: str | None, encoding: str | None, options: Options
) -> tuple[str, Parsed]:
    """The format's name, and what the file holds."""
    if name not in (None, file.binary_format) and name not in _TEXT:
        raise InputError(f"{file.name} is not a {name} file, or is damaged")
    if file.binary_format is None or name in _TEXT:
        source = as_text(file, encoding)
        name = name or _detect(source, file.inner_name, options)
        refuse_strays(file.name, name, options, _TEXT[name].options)
        module, function = _TEXT[name].parser.split(".")
        parsed = getattr(importlib.import_module(f"{__package__}.{module}"), function)(
            source, options
        )
        notes = (*source.notes, *parsed.notes)
        return name, parsed._replace(notes=notes, pads_weights=_TEXT[name].pads_weights)

    from gpu_engine.io import binary

    name = file.binary_format
    refuse_strays(file.name, name, options, _BINARY[name])
    if name == "xlsx":
        text = binary.sheet_text(file, options.sheet, "edge|link")
        return name, edgelist.parse(text, options._replace(delimiter="\t"))
    if name == "parquet":
        return name, edgelist.from_table(*binary.parquet_table(file), options)
    return name, binary.parse_npz(file, options)
