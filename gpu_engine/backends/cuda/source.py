"""The CUDA module: its text, and the kernels to instantiate."""

from importlib import resources

_FILES = ("reduce", "product", "cg", "walk", "gateways", "select", "routes")
OPTIONS = ("--std=c++17",)

# These mirror constants in the sources.
BLOCK = 256
WARP = 32
MAX_WIDTH = 8

INDEX_TYPES = {"int32": "int", "int64": "long long"}
KERNELS = (
    *("add_partials", "scatter", "extract"),
    *("cg_begin", "cg_scalars", "cg_advance"),
    *("score_gateways", "record_diagonal", "read_multiples", "rank_one_update"),
    *("count_digits", "pick_digit", "collect_top"),
    *(f"lowest_predecessor<{index}>" for index in INDEX_TYPES.values()),
    *(
        f"{kernel}<{offset}, {weighted}>"
        for kernel in ("true_residual", "cg_product", "walk_step", "diagonal_floor")
        for offset in INDEX_TYPES.values()
        for weighted in ("true", "false")
    ),
)


def module_text() -> str:
    """The files are joined, not included, since CuPy's cache would not notice a changed header."""
    folder = resources.files("gpu_engine.kernels")
    texts = ((name, (folder / f"{name}.cu").read_text(encoding="ascii")) for name in _FILES)
    return "".join(f'#line 1 "{name}.cu"\n{text}' for name, text in texts)
