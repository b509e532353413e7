"""The graph and the queries that a run uses."""

import functools
import os
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import gpu_engine as ge

DEFAULT_GRAPH = "coAuthorsDBLP.mtx.gz"
_LEAST_DEGREE = 20


def find_graph(data: Path | None, name: str) -> Path | None:
    """The file to read, or None if no data folder is known."""
    if Path(name).is_file():
        return Path(name)
    folder = data or os.environ.get("GPU_ENGINE_DATA")
    if folder is None:
        beside = Path(__file__).resolve().parents[2] / "shared" / "data"
        if not beside.is_dir() and name == DEFAULT_GRAPH:
            return None
        folder = beside
    return Path(folder) / name


def collaborations(papers: int, seed: int = 0) -> ge.Graph:
    """Co-authorship: each paper joins a few authors, of very unequal output and mostly nearby."""
    rng = np.random.default_rng(seed)
    paper = np.repeat(np.arange(papers), np.minimum(1 + rng.geometric(0.5, papers), 12))
    output = np.cumsum(np.minimum(rng.pareto(1.6, papers) + 0.3, 80))
    place = rng.random(papers)[paper] + rng.standard_cauchy(len(paper)) * 30 / papers
    author = np.searchsorted(output, place % 1 * output[-1])
    wrote = sp.csr_array((np.ones(len(paper)), (author, paper)))
    pairs = sp.triu(wrote @ wrote.T, 1).tocoo()
    return ge.Graph.from_edges(pairs.row, pairs.col)


def load(path: Path | None, papers: int) -> ge.Graph:
    return collaborations(papers) if path is None else ge.read(path)


def strengths(graph: ge.Graph) -> sp.csr_array:
    matrix = graph.to_scipy()
    if graph.weights_are == "length":
        matrix.data = 1 / matrix.data
    return matrix


def wires(graph: ge.Graph) -> sp.csr_array:
    """The strengths of the undirected view, without self-loops."""
    matrix = strengths(graph)
    if graph.weighted and graph.weights_are == "strength" and (matrix != matrix.T).nnz:
        matrix = matrix + matrix.T
    else:
        matrix = matrix.maximum(matrix.T)
    return (matrix - sp.diags_array(matrix.diagonal())).tocsr()


@functools.lru_cache(maxsize=1)
def largest_component(graph: ge.Graph) -> NDArray[np.intp]:
    component = sp.csgraph.connected_components(graph.to_scipy(), connection="strong")[1]
    return np.flatnonzero(component == np.bincount(component).argmax())


def well_connected(graph: ge.Graph) -> NDArray[np.intp]:
    """Nodes of degree 20 or more (on sparser graphs, the top 3%) that reach each other."""
    joined: NDArray[np.intp] = largest_component(graph)
    degrees = np.diff(graph.to_scipy().indptr)[joined]
    return joined.compress(degrees >= min(_LEAST_DEGREE, np.quantile(degrees, 0.97)))


def query_pairs(graph: ge.Graph, count: int, seed: int) -> list[tuple[Any, Any]]:
    pool = well_connected(graph)
    rng = np.random.default_rng(seed)
    pairs = [rng.choice(pool, 2, replace=False) for _ in range(count)]
    return [(graph.labels[first], graph.labels[second]) for first, second in pairs]


def walk_sample(graph: ge.Graph, count: int, rate: float, seed: int) -> list[Any]:
    """Marked nodes as in the Dot2Dot paper: visit three neighbours, mark each at ``rate``, go on.

    The walk starts in the largest component, and goes on from one of the neighbours just visited.
    """
    edges = graph.to_scipy()
    rng = np.random.default_rng(seed)
    node = int(rng.choice(largest_component(graph)))
    marked = {node: None}
    while len(marked) < count:
        neighbours = edges.indices[edges.indptr[node] : edges.indptr[node + 1]]
        visited = rng.choice(neighbours, min(3, len(neighbours)), replace=False)
        marked.update(dict.fromkeys(visited[rng.random(len(visited)) < rate].tolist()))
        node = int(visited[0])
    return [graph.labels[node] for node in list(marked)[:count]]
