"""Delimited text as columns of trimmed strings: find the separator, skip titles and comments."""

import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gpu_engine import _columns
from gpu_engine._labels import PLAIN_INTEGER
from gpu_engine.errors import InputError
from gpu_engine.io.lines import Flags, Lines, is_empty, matches, shortened
from gpu_engine.io.parsed import Options
from gpu_engine.io.source import Source

_SAMPLE = 200  # lines from which the layout is worked out
_MAX_LINE = 1 << 20
_MAX_COLUMNS = 10_000
_MARKERS = ("#", "%")
_BLANKS = " "
SPREADSHEET_ERROR = r"^#(N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)$"
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", _BLANKS: "blanks"}


class Table(NamedTuple):
    """Rows that are not empty. The first may be a header."""

    lines: Lines
    columns: list[pa.Array]
    delimiter: str
    preamble: list[str]  # the comments and titles above it
    notes: list[str]

    def where(self, keep: Flags) -> "Table":
        if keep.all():
            return self
        columns = [column.filter(keep) for column in self.columns]
        return self._replace(lines=self.lines.where(keep), columns=columns)

    def row(self, at: int) -> list[str]:
        return [column[at].as_py() for column in self.columns]


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells, for looking at samples."""
    line = line[:100_000]
    if delimiter == _BLANKS:
        line = line.replace("\t", " ").strip()
    return [x.strip() for x in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _find_delimiter(sample: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in sample]
    # Numbers with blanks between them, or a decimal comma at the end, only look delimited.
    if any(re.search(r"\d +\d", line) for line in unquoted) and all(
        re.fullmatch(r"[-+\d.eE \t]+", line) for line in unquoted
    ):
        return _BLANKS
    if all(
        re.fullmatch(r"[^\s,;]+ +[^\s,;]+ +\d+(,\d+)?", line) for line in unquoted[1:] or unquoted
    ):
        return _BLANKS
    for delimiter in "\t;,|":
        if 2 * sum(delimiter in line.strip() for line in unquoted) > len(unquoted):
            return delimiter
    telling = (x for x in "\t;,|" if any(_columns.named_ends(split(y, x)) for y in sample[:10]))
    return next(telling, _BLANKS)


def _checked_delimiter(delimiter: object) -> str:
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if not isinstance(delimiter, str) or not re.fullmatch(r"[\t !#-~]", delimiter):
        raise InputError(f"delimiter must be one ASCII character, not a quote: {delimiter!r}")
    return delimiter


def _is_header(cells: list[str], options: Options) -> bool:
    asked = [x.casefold() for x in (options.source, options.target) if isinstance(x, str)]
    if asked:
        return set(asked) <= {cell.casefold() for cell in cells}
    return _columns.named_ends(cells) is not None


def _title_rows(sample: Lines, rows: list[list[str]], options: Options) -> int:
    """How many rows above a recognisable header are plainly no part of the table."""
    for at, header in enumerate(rows[: 0 if options.header is False else 20]):
        if _is_header(header, options):
            if all(len(row) != len(header) or sum(map(bool, row)) < 2 for row in rows[:at]):
                return at
            if {"source", "target"} <= {cell.lower() for cell in header}:
                raise sample.error(
                    at,
                    "this looks like the header, but other rows stand above it. Remove them, or "
                    "say that it is an edge with header=False (--no-header)",
                )
    return 0


def _single_blanks(text: pa.Array) -> pa.Array:
    """Reduce each run of blanks outside quotes to one space."""
    text = pc.replace_substring(pc.ascii_trim_whitespace(text), "\t", " ")
    if not pc.any(pc.match_substring(text, "  ")).as_py():
        return text
    return pc.replace_substring_regex(text, r'((?:"[^"]*"|[^ ])+ ) *', r"\1")


def _parse(lines: Lines, delimiter: str, width: int) -> list[pa.Array]:
    text = _single_blanks(lines.text) if delimiter == _BLANKS else lines.text
    gap = f"\\x{ord(delimiter):02x}"
    if b'"' in lines.source.data:
        quoted = r'"(?:[^"]|"")*"'
        cell = rf'(?:{quoted}[^{gap}]*|[^"{gap}][^{gap}]*|)'
        if delimiter != _BLANKS:  # a quote after padding opens a cell too
            text = pc.replace_substring_regex(text, rf"({quoted})|({gap}) +({quoted})", r"\1\2\3")
        cause = "a quote is not closed in {}; a cell cannot span lines"
        lines.refuse(~matches(text, rf"^{cell}(?:{gap}{cell})*$"), lines.text, cause)

    ragged: list[pyarrow.csv.InvalidRow] = []

    def on_ragged(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "error"

    whole = pa.LargeListArray.from_arrays([0, len(text)], text)
    data = pc.binary_join(whole, pa.scalar("\n", pa.large_string()))[0].as_buffer()
    names = [str(at) for at in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            data,
            # With threads, a ragged row is reported without its number.
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=4 * _MAX_LINE
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=on_ragged
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid as error:
        if not ragged:
            raise InputError(f"{lines.source.name}: {error}") from None
        row = ragged[0]
        raise lines.error(
            row.number - 1,
            f"expected {width} cells separated by {_SEPARATORS.get(delimiter, repr(delimiter))}, "
            f"but found {row.actual_columns} in {shortened(row.text)}. Quote names that contain "
            "the separator, or set it with delimiter= (--delimiter)",
        ) from None
    return [pc.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]


def _settle_comments(table: Table, options: Options) -> Table:
    """Decide about rows that start with a comment marker, yet have the shape of data."""
    doubtful = table.lines.starting_with(*_MARKERS)
    if not doubtful.any():
        return table
    plain = table.where(~doubtful)
    first = table.row(0)
    first[0] = first[0].lstrip("".join(_MARKERS))
    if doubtful[0] and options.header is not False and _is_header(first, options):
        table.columns[0] = pa.concat_arrays(
            [pa.array(first[:1], pa.large_string()), table.columns[0][1:]]
        )
        doubtful[0] = False
    # A cell such as #N/A is neither: it stays, and is refused as a name.
    doubtful &= ~matches(table.columns[0], SPREADSHEET_ERROR)
    if len(plain.lines) > 1 and matches(plain.columns[0][1:], PLAIN_INTEGER).all():
        return table.where(~doubtful)
    if not matches(table.columns[1], r"^[#%]\S").any():
        cause = (
            "{} may be a comment or an edge; say which with comments=True or False "
            "(--comments, --no-comments)"
        )
        table.lines.refuse(doubtful, table.lines.text, cause)
    return table


def read_table(source: Source, options: Options) -> Table:
    everything = Lines.of(source)
    too_long = np.asarray(pc.binary_length(everything.text)) > _MAX_LINE
    everything.refuse(too_long, everything.text, f"{{}} is longer than {_MAX_LINE:,} bytes")
    delimiter = None if options.delimiter is None else _checked_delimiter(options.delimiter)
    if len(everything) and re.fullmatch(r"sep=[\t,;|]", everything.text[0].as_py()):
        delimiter, everything = delimiter or everything.text[0].as_py()[-1], everything[1:]

    marked = everything.starting_with(*_MARKERS) & (options.comments is not False)
    doubtful = np.zeros_like(marked)
    if options.comments is None:
        doubtful[marked] = matches(everything.text.filter(marked), r"^[#%][^\s#%=*!-]")
    sure = ~marked if not marked.all() else doubtful
    sample = everything.text.take(np.flatnonzero(sure)[:_SAMPLE]).to_pylist()
    if not sample:
        raise InputError(f"{source.name} is empty: it has no edges")
    delimiter = delimiter or _find_delimiter(sample)
    rows = [split(line, delimiter) for line in sample]
    titles = _title_rows(everything.where(sure), rows, options)
    width = Counter(map(len, rows[titles:])).most_common(1)[0][0]
    if not 2 <= width <= _MAX_COLUMNS:
        raise everything.error(
            int(sure.argmax()),
            f"an edge list needs from 2 to {_MAX_COLUMNS:,} columns, but {shortened(sample[0])} "
            f"has {len(rows[0])}. Set the separator with delimiter= (--delimiter)",
        )

    widths = [len(split(line, delimiter)) for line in everything.text.filter(doubtful).to_pylist()]
    doubtful[doubtful] = np.equal(widths, width)
    keep = ~marked | doubtful
    if titles:
        keep[: np.flatnonzero(sure)[titles]] = False
    lines = everything.where(keep)
    lines = lines.where(~is_empty(pc.ascii_trim(lines.text, delimiter + " \t")))
    if not len(lines):
        raise InputError(f"{source.name} is empty: it has no edges")
    preamble = everything.text[: int(sure.argmax())].to_pylist()
    notes = [f"Skipped the title above the header, {shortened(sample[0])}."] if titles else []
    table = Table(lines, _parse(lines, delimiter, width), delimiter, preamble, notes)
    table = table.where(~np.all([is_empty(column) for column in table.columns], axis=0))
    if options.comments is None:
        table = _settle_comments(table, options)
    if not len(table.lines):
        raise InputError(f"{source.name} is empty: it has no edges")
    return table
