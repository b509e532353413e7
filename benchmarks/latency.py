"""What stands between a user and an answer: a command's start, and the explorer's server."""

import http.client
import json
import subprocess
import sys
from functools import partial
from statistics import median
from typing import Any
from urllib.parse import urlsplit

import gpu_engine as ge
from benchmarks import inputs
from benchmarks.report import Run
from benchmarks.timing import agree, timed

_OURS = sys.executable, "-m", "gpu_engine"
_COMMANDS = (
    *("connect {} 1 34", "gateways {} --from 1 --to 34", "dot2dot {} 1 9 34", "context {} 1 9 34"),
    *("centerpiece {} 1 9 34", "nearest {} 1", "info {}", "--help"),
)


def measure_start(run: Run) -> None:
    path = run.scratch / "small.txt"
    inputs.write_edges(inputs.collaborations(60), path)
    call = partial(timed, subprocess.run, check=True, capture_output=True)
    table = run.table("Commands on a small file", "command", "seconds", "times the imports alone")
    for command in _COMMANDS[:: 6 if run.is_quick else 1]:
        words = [*_OURS, *(word.format(path) for word in command.split())]
        imports = [sys.executable, "-c", "import numba, scipy.sparse, pyarrow"]
        call(words)  # compiles
        ours, theirs = zip(
            *((call(words)[0], call(imports)[0]) for _ in range(run.queries)), strict=True
        )
        table.add(command.split()[0], median(ours), median(ours) / median(theirs))


def measure_explorer(run: Run) -> None:
    """The overhead is a request's time less that of the same call in the library."""
    (path,) = inputs.files(run, inputs.DBLP)[:1]
    graph = ge.read(path)
    with subprocess.Popen(
        [*_OURS, "serve", path, "--port", "0", "--backend", run.backend],
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        assert server.stdout is not None
        link = http.client.HTTPConnection(urlsplit(server.stdout.readline().split()[1]).netloc)
        try:

            def request(route: str, body: Any = None) -> Any:
                method, headers = "POST" if body else "GET", {"content-type": "application/json"}
                link.request(method, f"/api/{route}", body and json.dumps(body).encode(), headers)
                return json.loads(link.getresponse().read())

            rows = []
            for pair in inputs.queries(graph, 1 + 6 * run.queries, 2, run.seed):
                body = {"question": "connect", "nodes": pair, "candidates": "medium"}
                own, found = timed(
                    ge.connect, graph, *pair, candidates="medium", backend=run.backend
                )
                asking, answer = timed(request, "ask", body)
                agree("the server", answer != found.to_dict(), 0)
                searches = [timed(request, f"names?q={x}")[0] for x in (pair[0], "no-such-name")]
                rows.append(
                    (own, max(searches), asking - own, timed(request, "picture", body)[0] - own)
                )
        finally:
            link.close()
            server.terminate()
    table = run.table(f"The explorer on {inputs.title(path)}", "step", "ms", "share of one connect")
    steps = (
        "connect with candidates",
        "name search",
        "overhead, as JSON",
        "overhead, with the picture",
    )
    times = [median(column) for column in zip(*rows[1:], strict=True)]
    for step, seconds in zip(steps, times, strict=True):
        table.add(step, 1000 * seconds, seconds / times[0])
