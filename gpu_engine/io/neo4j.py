"""Neo4j's APOC export: one CSV file with rows for nodes and rows for relationships."""

from gpu_engine.errors import InputError
from gpu_engine.io.lines import typed_cells
from gpu_engine.io.parsed import Options, Parsed
from gpu_engine.io.records import Records
from gpu_engine.io.source import Source
from gpu_engine.io.table import read_table


def parse(source: Source, options: Options) -> Parsed:
    table = read_table(source, options._replace(header=False))
    names = table.row(0)
    if not {"_id", "_labels", "_start", "_end"} <= set(names):
        raise InputError(f"{source.name}: expected the columns _id, _labels, _start and _end")
    split, records = names.index("_start"), Records(source)
    columns = [
        (
            x[1:] if at >= split or name in ("_id", "name", "title") else typed_cells(x[1:])
        ).to_pylist()
        for at, (name, x) in enumerate(zip(names, table.columns, strict=True))
    ]
    for line, row in zip(table.lines.numbers[1:].tolist(), zip(*columns, strict=True), strict=True):
        filled = [
            (name, x) if x not in ("", None) else None for name, x in zip(names, row, strict=True)
        ]
        node, edge = (dict(filter(None, part)) for part in (filled[:split], filled[split:]))
        if edge:
            records.add_edge(edge.pop("_start", None), edge.pop("_end", None), True, edge, line)
        else:
            if "_labels" in node:
                node["labels"] = str(node.pop("_labels")).lstrip(":")
            if "title" in node:  # things have titles where people have names
                node.setdefault("name", node["title"])
            records.add_node(node.pop("_id", None), node, line)
    return records.assemble(options, directed=True)
