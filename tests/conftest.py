import functools
import os
import sys
from pathlib import Path

import pytest

import gpu_engine as ge
from gpu_engine.cli import feedback, main


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("GPU_ENGINE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GPU_ENGINE_DATA does not name a folder with the public graphs")
    return Path(folder)


@pytest.fixture(scope="session")
def real(data):
    return functools.cache(lambda name, **options: ge.read(data / name, **options))


@pytest.fixture(scope="session")
def karate():
    return ge.example("karate")


@pytest.fixture(scope="session")
def lesmis():
    return ge.example("lesmis")


@pytest.fixture
def write(tmp_path):
    def write(content, name="edges.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.setattr(feedback._NOTICE, "_shown", True)  # or stderr would depend on the cache

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gpu-engine", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
