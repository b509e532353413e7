"""The home of the CUDA C++ sources, installed as `gpu_engine.kernels`. It has none so far."""
