"""The benchmarks check their own answers against the peers; times are never asserted."""

import dataclasses

import pytest

import gpu_engine as ge
from benchmarks import inputs
from benchmarks.__main__ import main
from benchmarks.questions import Rounds


def test_a_quick_run_reports_every_row(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["benchmarks", "--quick"])
    main()
    out = capsys.readouterr().out
    for row in ("preparation", "proximity", "gateways", "connect, whole", "connect, small", "peak"):
        assert f"| {row}" in out


def test_a_quick_run_of_dot2dot(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["benchmarks", "dot2dot", "--quick"])
    main()
    out = capsys.readouterr().out
    for row in ("sampled", "scattered", "dot2dot", "0.1", "0.9", "all"):
        assert f"| {row} |" in out


def test_a_quick_run_of_nearest(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["benchmarks", "nearest", "--quick"])
    main()
    out = capsys.readouterr().out
    for row in ("flow_tree", "Generated", "nearest, k=100", "500"):
        assert f"| {row} |" in out


def test_a_wrong_answer_stops_the_run(monkeypatch):
    graph, honest = inputs.collaborations(500), ge.proximity

    def reversed_values(*arguments, **options):
        answer = honest(*arguments, **options)
        return dataclasses.replace(answer, values=answer.values[::-1])

    monkeypatch.setattr(ge, "proximity", reversed_values)
    with pytest.raises(SystemExit, match="proximity differs"):
        Rounds(graph).walks(*inputs.query_pairs(graph, 1, 0)[0])
