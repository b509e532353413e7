"""Time gpu_engine beside its peers: ``python -m benchmarks --help``."""
