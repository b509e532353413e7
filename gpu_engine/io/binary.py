"""Parquet, xlsx and SciPy's .npz. The first two become tables like those read from text."""

import csv
import io
import re
import warnings
import zipfile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from gpu_engine import _convert
from gpu_engine.errors import InputError
from gpu_engine.io.files import Unpacked, check_size, damage_to
from gpu_engine.io.lines import MAX_DECLARED_NODES, Lines
from gpu_engine.io.parsed import Options, Parsed
from gpu_engine.io.source import Source
from gpu_engine.io.table import Table

_SHEET_ROWS = 1 << 20  # Excel's own limit


def _as_cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Floats are written with all their digits, and whole ones as integers."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
        if pc.all(
            pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 2.0**53))
        ).as_py():
            column = column.cast(pa.int64())
    try:
        column = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, records and raw bytes
        column = pa.chunked_array(
            [[x if x is None else str(x) for x in column.to_pylist()]], pa.string()
        )
    column.validate(full=True)
    return pc.utf8_trim_whitespace(column.fill_null(""))


def frame_table(name: str, frame: pa.Table) -> tuple[list[str], Table]:
    """The header and the rows of an Arrow table."""
    lines = Lines(Source(name, b"", unit="row"), None, np.arange(1, len(frame) + 1))
    return frame.column_names, Table(lines, [_as_cells(x) for x in frame.columns], ",", [], [])


def parquet_table(file: Unpacked) -> tuple[list[str], Table]:
    import pyarrow.parquet

    with damage_to(file.name, "Parquet file"):
        opened = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        about = opened.metadata
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_size(file.name, max(size, 8 * about.num_rows * about.num_columns), file.limit)
        return frame_table(file.name, opened.read())


def _chosen_sheet(name: str, book: Any, wanted: str | None, likely: str) -> Any:
    sheets = {x.title: x for x in book.worksheets}
    if wanted is None:
        filled = [x for x in sheets if any(map(any, sheets[x].iter_rows(1, 50, values_only=True)))]
        titles = filled if len(filled) == 1 else [x for x in filled if re.search(likely, x.lower())]
    else:
        titles = [x for x in sheets if x.casefold() == str(wanted).casefold()]
    if len(titles) != 1:
        listed = ", ".join(map(repr, sheets))
        raise InputError(f"{name}: choose one of the sheets {listed} with sheet= (--sheet)")
    return sheets[titles[0]]


def _cell(value: Any) -> Any:
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53
        else value
    )


def sheet_text(file: Unpacked, sheet: str | None, likely: str) -> Source:
    """One sheet as tab-separated text. Among several, that whose title matches ``likely``."""
    import openpyxl

    with damage_to(file.name, "workbook"), warnings.catch_warnings(action="ignore"):
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        if any(b"<!ENTITY" in archive.read(x).replace(b"\0", b"") for x in archive.namelist()):
            raise InputError(
                f"{file.name}: the workbook declares XML entities, which are not expanded"
            )
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        for each in book.worksheets:
            each.reset_dimensions()  # some programs declare them wrongly
        rows, cells = [], 0
        for row in _chosen_sheet(file.name, book, sheet, likely).iter_rows(
            max_row=None, values_only=True
        ):
            rows.append(row)
            cells += max(len(row), file.limit // (8 * _SHEET_ROWS))
            check_size(file.name, 8 * cells, file.limit + 8 * _SHEET_ROWS)
    width = max(map(len, rows), default=0)
    check_size(file.name, width * len(rows), file.limit)
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    writer.writerows([*map(_cell, row), *[""] * (width - len(row))] for row in rows)
    return Source(file.name, out.getvalue().replace("\r", "").encode(errors="replace"), unit="row")


def parse_npz(file: Unpacked, options: Options) -> Parsed:
    with damage_to(file.name, "sparse matrix"):
        matrix = sp.load_npz(io.BytesIO(file.data))  # which refuses pickles
        if max(matrix.shape) > MAX_DECLARED_NODES:
            raise InputError(
                f"{file.name}: more nodes are declared than the limit, {MAX_DECLARED_NODES:,}"
            )
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("its row offsets fall")
    try:
        labels, rows = _convert.from_matrix(matrix, None, options.weight is not False)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    place = rows.place
    return Parsed(
        labels, rows._replace(place=lambda at: f"{file.name}, {place(at)}"), directed=None
    )
