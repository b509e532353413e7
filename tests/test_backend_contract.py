"""What every back end must do, checked against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

import gpu_engine as ge
from gpu_engine import backends
from gpu_engine.backends.protocol import RightSide, Tolerance
from tests import graphs, oracles

TIGHT = Tolerance(1e-12, 1e-280)
KINDS = pytest.mark.parametrize(
    ("directed", "decades"), [(False, 0), (False, 6), (True, 0), (True, 6)]
)


@pytest.fixture(params=["cpu"])
def backend(request):
    return backends.select(request.param)


def make(backend, weights, leak, reused=True):
    """The back end's system, and the dense inverse with zeros at grounded nodes."""
    symmetric = bool((weights == weights.T).all())
    loaded = backend.load(sp.csr_array(weights), symmetric=symmetric, reused=reused)
    return loaded.system(leak), oracles.leaky_inverse(weights, leak)


def walk_leak(weights):
    return np.where(weights.any(axis=1), 0.05 * weights.sum(axis=1), 1.0)


def unit(node, transposed=False):
    return RightSide(np.array([node]), np.ones(1), transposed)


@KINDS
@pytest.mark.parametrize("reused", [True, False])
@pytest.mark.parametrize("grounded", [0, 25])
def test_solves_are_right_value_by_value(backend, directed, decades, reused, grounded):
    weights = graphs.mixed_weights(3, directed, decades)
    leak = walk_leak(weights)
    leak[:grounded] = np.inf
    system, inverse = make(backend, weights, leak, reused)
    cut = weights * np.isfinite(leak) * np.isfinite(leak)[:, None]
    sides = [unit(node, node % 2 == 0) for node in range(40, 52)]
    for side, solved in zip(sides, system.solve(sides, TIGHT), strict=True):
        expected = (inverse.T if side.transposed else inverse)[:, side.nodes[0]]
        reached = oracles.reachable(cut if side.transposed else cut.T, side.nodes)
        np.testing.assert_allclose(solved[reached], expected[reached], rtol=1e-9)
        assert not solved[~reached].any()


@KINDS
@pytest.mark.parametrize("absolute", [1e-3, 1e-8])
def test_the_absolute_tolerance_bounds_the_residual(backend, directed, decades, absolute):
    weights = graphs.mixed_weights(5, directed, decades)
    leak = walk_leak(weights)
    system, _ = make(backend, weights, leak)
    rhs = np.random.default_rng(0).random(len(leak))
    (solved,) = system.solve([RightSide(np.arange(len(rhs)), rhs)], Tolerance(0.0, absolute))
    residual = rhs - (leak + weights.sum(axis=1)) * solved + weights @ solved
    assert np.abs(residual).sum() <= absolute


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("count", [2, 7, 11])
@pytest.mark.parametrize("threads", ["1", "3"])
def test_blocks_give_each_column_its_own_answer(backend, directed, count, threads, monkeypatch):
    monkeypatch.setenv("GPU_ENGINE_THREADS", threads)
    weights = graphs.random_weights(1, 700, 70, directed, decades=2)
    system, inverse = make(backend, weights, walk_leak(weights))
    scales = 10.0 ** (-20 * np.arange(count))
    sides = [RightSide(np.array([at]), scales[[at]], at % 3 == 0) for at in range(count)]
    for at, solved in enumerate(system.solve(sides, TIGHT)):
        expected = inverse[at] if at % 3 == 0 else inverse[:, at]
        np.testing.assert_allclose(solved, scales[at] * expected, rtol=1e-9)


def test_a_guess_does_not_change_the_answer(backend):
    weights = graphs.mixed_weights(2)
    source = graphs.joined_nodes(weights, 0)[0]
    system, inverse = make(backend, weights, walk_leak(weights))
    (rough,) = system.solve([unit(source)], Tolerance(0.0, 1e-2))
    (solved,) = system.solve([unit(source)._replace(guess=rough)], TIGHT)
    np.testing.assert_allclose(solved, inverse[:, source], rtol=1e-9, atol=1e-30)


@pytest.mark.parametrize("directed", [False, True])
def test_a_tolerance_beyond_float64_raises(backend, directed):
    weights = graphs.mixed_weights(2, directed, 2)
    system, _ = make(backend, weights, walk_leak(weights))
    with pytest.raises(ge.ConvergenceError, match="did not converge"):
        system.solve([RightSide(np.arange(330), np.ones(330))], Tolerance(0.0, 1e-30))


@KINDS
def test_the_scoreboard_follows_the_schur_complement(backend, directed, decades):
    weights = graphs.mixed_weights(7, directed, decades)
    source, target = np.argsort(np.count_nonzero(weights, axis=1))[-2:]
    leak = walk_leak(weights)
    eligible = np.ones(len(leak), bool)
    eligible[[source, target]] = False
    system, inverse = make(backend, weights, leak)
    board = system.scoreboard(eligible)
    board.reset(inverse[:, target].copy(), inverse[source].copy(), 1e-10)
    noise = 1e-9 * inverse[source, target]

    for _ in range(3):
        gains = eligible * inverse[:, target] * inverse[source] / (inverse.diagonal() + 1e-300)
        bounds = board.top(len(leak))
        assert eligible[bounds.nodes].all()
        assert set(np.flatnonzero(gains > noise)) <= set(bounds.nodes)
        assert (bounds.ceilings >= gains[bounds.nodes] - noise).all()
        np.testing.assert_array_equal(board.top(5).ceilings, np.sort(bounds.ceilings)[:-6:-1])

        leaders = np.argsort(-gains)[:3]
        for node in leaders[::-1]:
            if not board.holds(node):
                board.measure(system, np.array([node]), TIGHT)
        scores = board.top(len(leak))
        known = scores.nodes[scores.exact]
        assert leaders[0] in known
        np.testing.assert_allclose(scores.gains[scores.exact], gains[known], rtol=1e-7, atol=noise)

        board.choose(int(leaders[0]))
        assert not board.holds(leaders[0])
        leak = leak.copy()
        leak[leaders[0]], eligible[leaders[0]] = np.inf, False
        system, inverse = make(backend, weights, leak)


def test_selection(monkeypatch, karate):
    assert ge.proximity(karate, 1).backend == "cpu"
    with pytest.raises(ge.InputError, match="backend must be"):
        ge.proximity(karate, 1, backend="gpu")
    monkeypatch.setenv("GPU_ENGINE_BACKEND", "cuda")
    with pytest.raises(ge.Error, match="CUDA"):
        ge.proximity(karate, 1)
    assert ge.proximity(karate, 1, backend="cpu").backend == "cpu"
