"""CUDA C++ sources, installed as `gpu_engine.kernels` and compiled by `backends/cuda`."""
