"""Read a graph from a file.

`source` turns a file into clean UTF-8, one module for each format turns that into `Parsed` rows,
and `read` merges the rows. A new format is a module and a line in `formats`.
"""

import os

from gpu_engine import _arguments, _edges, _progress
from gpu_engine._columns import Column
from gpu_engine._edges import Duplicates, WeightsAre
from gpu_engine.errors import InputError
from gpu_engine.graph import Graph, Origin
from gpu_engine.io import formats
from gpu_engine.io.parsed import Options
from gpu_engine.io.source import open_source


def read(
    path: str | os.PathLike[str],
    directed: bool | None = None,
    source: Column | None = None,
    target: Column | None = None,
    weight: Column | bool | None = None,
    weights_are: WeightsAre | None = None,
    duplicates: Duplicates | None = None,
    *,
    format: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    comments: bool | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read a delimited edge list, GML, Matrix Market or DIMACS ``.gr``, plain or compressed.

    Whatever is left as None is worked out from the file. If it cannot be, the error names the
    option that settles it; lesser assumptions are listed in the graph's ``notes``.

    Args:
        path: The file.
        directed: By default what the file declares, and otherwise False.
        source: An edge list's source column, by name or by position counted from 1.
        target: Its target column.
        weight: The weight's column or GML attribute; False ignores weights.
        weights_are: "strength", or "length" (the default for DIMACS).
        duplicates: How to merge repeated edges: "sum", "min", "max", "count" or "error".
        format: "edgelist", "gml", "mtx" or "dimacs".
        header: Whether an edge list's first row names its columns.
        delimiter: Its separator; " " stands for any run of blanks.
        comments: Whether its lines that start with ``#`` or ``%`` are comments.
        encoding: The text's encoding, if it is not UTF-8 and has no byte-order mark.
    """
    for name, value in (("directed", directed), ("header", header), ("comments", comments)):
        if value is not None:
            _arguments.flag(name, value)
    if weight is True:
        raise InputError("weight must name a column, or be None to find it or False to ignore it")
    options = Options(directed, source, target, weight, weights_are, header, delimiter, comments)

    _progress.report("Reading")
    text = open_source(path, encoding)
    name = formats.detect(text) if format is None else formats.by_name(format)
    parsed = formats.parse(name, text, options)
    if weights_are is None and parsed.are_lengths and duplicates != "count":
        weights_are = "length"
    adjacency = _edges.build(
        parsed.rows,
        len(parsed.labels),
        directed=parsed.directed if directed is None else bool(directed),
        weights_are=weights_are,
        duplicates=duplicates,
    )
    origin = Origin(name, parsed.columns, (*text.notes, *parsed.notes))
    return Graph._assemble(parsed.labels, adjacency, parsed.attributes, origin)
