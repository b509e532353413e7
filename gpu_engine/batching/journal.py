"""The answers of a batch as lines of JSON, which a later run can take up."""

import contextlib
import io
import json
import sys
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple, overload

from gpu_engine.batching.queries import Query
from gpu_engine.errors import InputError
from gpu_engine.queries.results import jsonable

_START = b'{"id": '


class Line(NamedTuple):
    text: bytes
    is_error: bool


class Answers(Sequence[dict[str, Any]]):
    """The rows of a batch in the order of its queries, read from the output when asked for.

    Each is a dict with ``id``, ``query``, ``graph`` (a fingerprint), and either ``answer``, which
    is the result's ``to_dict()``, or ``error`` and its ``kind``.

    Attributes:
        failed: How many rows are errors.
        resumed: How many were in the output already.
    """

    def __init__(self, path: str | None, count: int) -> None:
        self._path, self._memory = path, io.BytesIO()
        self._starts: list[int | None] = [None] * count
        self.failed = self.resumed = 0

    def __len__(self) -> int:
        return len(self._starts)

    @overload
    def __getitem__(self, at: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, at: slice) -> list[dict[str, Any]]: ...
    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [self[each] for each in range(len(self))[at]]
        with open(self._path, "rb") if self._path else io.BytesIO(self._memory.getvalue()) as file:
            file.seek(self._starts[at])
            return json.loads(file.readline())

    def __repr__(self) -> str:
        return f"Answers({len(self):,} queries, {self.failed:,} failed, {self.resumed:,} resumed)"


class Journal:
    def __init__(self, answers: Answers, file: BinaryIO) -> None:
        self._answers, self._file = answers, file

    def _note(self, at: int, start: int, is_error: bool) -> None:
        self._answers._starts[at] = start
        self._answers.failed += is_error

    def append(self, at: int, line: Line) -> None:
        self._note(at, self._file.seek(0, io.SEEK_END), line.is_error)
        self._file.write(line.text)
        self._file.flush()

    def resume(self, queries: list[Query], fingerprint: str) -> dict[int, Query]:
        """The queries still to do. A last line that was cut off is dropped, and nothing else."""
        places, start = {repr(query.id): at for at, query in enumerate(queries)}, self._file.seek(0)
        pending = dict(enumerate(queries))
        for number, line in enumerate(self._file, 1):
            if not line.endswith(b"\n") and _START.startswith(line[: len(_START)]):
                self._file.truncate(start)
                break
            where = f"{self._answers._path}, line {number}"
            try:
                row = json.loads(line)
                name, asked, graph = repr(row["id"]), row["query"], row["graph"]
            except (ValueError, TypeError, KeyError, RecursionError):
                raise InputError(
                    f"{where}: this is no answer of a batch; choose another output"
                ) from None
            at = places.get(name, -1)
            if graph != fingerprint or (at in pending and asked != jsonable(pending[at].fields)):
                other = "graph" if graph != fingerprint else f"query with the id {name}"
                raise InputError(f"{where}: this answers another {other}; choose another output")
            if pending.pop(at, None) is not None:
                self._note(at, start, "error" in row)
            start += len(line)
        self._answers.resumed = len(queries) - len(pending)
        return pending


@contextlib.contextmanager
def journal_of(answers: Answers) -> Iterator[Journal]:
    if answers._path is None:
        yield Journal(answers, answers._memory)
        return
    try:
        with open(answers._path, "a+b") as file:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(PermissionError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield Journal(answers, file)
    except BlockingIOError:
        raise InputError(f"another batch is writing {answers._path}") from None
    except OSError as error:
        raise InputError(f"cannot write {answers._path}: {error.strerror}") from None
