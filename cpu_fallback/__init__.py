"""The CPU operations behind gpu_engine, on NumPy arrays. Private: import `gpu_engine` instead."""
