"""``python -m gpu_engine`` is the ``gpu-engine`` command."""

from gpu_engine.cli import main

if __name__ == "__main__":
    main()
