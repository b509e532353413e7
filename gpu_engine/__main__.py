"""``python -m gpu_engine`` is the ``gpu-engine`` command."""

from gpu_engine.cli import start

if __name__ == "__main__":
    start()
