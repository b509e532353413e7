"""The graph and the queries that a run uses."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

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


def query_pairs(graph: ge.Graph, count: int, seed: int) -> list[tuple[Any, Any]]:
    """Distinct nodes of degree 20 or more (on sparser graphs, the top 3%) that reach each other."""
    matrix = graph.to_scipy()
    degrees = np.diff(matrix.indptr)
    component = sp.csgraph.connected_components(matrix, connection="strong")[1]
    joined = component == np.bincount(component).argmax()
    least = min(_LEAST_DEGREE, np.quantile(degrees[joined], 0.97))
    pool = np.flatnonzero(joined & (degrees >= least))
    rng = np.random.default_rng(seed)
    pairs = [rng.choice(pool, 2, replace=False) for _ in range(count)]
    return [(graph.labels[first], graph.labels[second]) for first, second in pairs]
