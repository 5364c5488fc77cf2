"""The choice between the two kinds of kernel, what each costs, and how it is loaded."""

import hashlib
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from circuitwk.exact.cache import load_module
from circuitwk.exact.gillespie.codegen.graph_kernels import Tables, graph_kernel
from circuitwk.exact.gillespie.codegen.lane_kernels import lane_kernel
from circuitwk.exact.gillespie.codegen.program import Program
from circuitwk.exact.gillespie.runtime.layout import EXTRA_SPANS, LANES, PARTS, with_scratch

WIDEST = LANES * PARTS
RUNTIME = Path(__file__).parent.with_name("runtime")
# Limits on `Program.size`. Past the last, compiling takes longer than most runs.
_LARGEST_IN_WIDEST, _LARGEST_FOR_ONE_RUN, _LARGEST_IN_LANES = 80, 300, 800
_FEW_RUNS = 4

_KERNEL_PARTS = (
    "draws",
    "elementary",
    "graph",
    "graph_course",
    "lanes",
    "layout",
    "record",
    "schedule",
)
_IMPORTS = "import numpy as np\nfrom numba import njit\n\n" + "".join(
    f"from circuitwk.exact.gillespie.runtime.{name} import *\n" for name in _KERNEL_PARTS
)
_SHARED = "f8[:, :, ::1], u8[:, :, ::1], f8[::1], f8[:, :, ::1]"
_GRAPH = (
    "Tuple((u4[::1], u4[::1], u4[:, ::1], i8[:, ::1], u4[:, ::1], u4[::1], u4[:, ::1], "
    "f8[::1], f8[::1], f8[::1]))"
)
_TIMING = (
    "f8[:, :, ::1], f8[::1], f8[:, :, :, ::1], "
    "Tuple((f8[:, :, ::1], i8[:, ::1], f8[::1], i8[::1], f8[::1]))"
)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A generated function and all that a worker needs to compile it."""

    source: str
    width: int
    tables: Tables | None
    seconds_per_firing: float
    """A fixed estimate, so that how work is divided never depends on the machine."""
    seconds_to_compile: float

    def __call__(self, *arguments: Any) -> int:
        function = _compiled(self.source)
        return function(*arguments, *([with_scratch(self.tables)] if self.tables else []))

    def steps_in(self, seconds: float) -> int:
        """How many steps one group of runs takes in about this time."""
        return max(1, int(seconds / (self.seconds_per_firing * self.width)))


def choose_kernel(program: Program, runs: int = WIDEST) -> Kernel:
    """SIMD lanes for a small circuit, and otherwise the dependency graph.

    Wide lanes keep the processor busy while some wait for a division, until they overflow its
    registers. Even one run of a small circuit is fastest in lanes, as they need no branches.
    """
    if program.size > (_LARGEST_IN_LANES if runs > _FEW_RUNS else _LARGEST_FOR_ONE_RUN):
        return _by_graph(program)
    if runs <= _FEW_RUNS:
        return _in_lanes(program, 2)
    narrow = program.timed and program.size > _LARGEST_IN_WIDEST
    return _in_lanes(program, LANES if narrow else WIDEST)


@lru_cache(maxsize=32)
def _in_lanes(program: Program, width: int) -> Kernel:
    decorator = _decorator(program) if program.timed else _decorator(program, "i8")
    lanes = width if program.timed else LANES
    source = f"load = loader({lanes})\n\n\n{decorator}{lane_kernel(program)}"
    cost = 1e-9 * (0.3 + program.timed + program.scheduled + program.size / 50)
    compiling = 1.5 + 2 * program.scheduled + program.size / 200
    return Kernel(source, width, None, cost * max(1.0, 8 / width), compiling)


@lru_cache(maxsize=32)
def _by_graph(program: Program) -> Kernel:
    functions, tables = graph_kernel(program)
    timing = "clocks, times, out, schedule, " if program.timed else ""
    arguments = f"state, streams, c, sums, {timing}steps, graph"
    source = (
        f"{functions}\n\n{_decorator(program, _GRAPH)}"
        f"def kernel({arguments}):\n    return run({arguments})\n"
    )
    work = np.diff(tables.starts)[tables.affected].cumsum()
    spans = tables.spans[:-EXTRA_SPANS].astype(int)
    cost = 1e-9 * (30.0 + 3.0 * float(np.mean(work[spans[:, 3] - 1] - work[spans[:, 2] - 1])))
    return Kernel(source, 1, tables, cost, 2.5 + len(functions) / 5000)


def _decorator(program: Program, *extra: str) -> str:
    timing = [_TIMING] if program.timed else []
    signature = f"i8({', '.join([_SHARED, *timing, 'i8', *extra])})"
    return f'@njit("{signature}", cache=True, nogil=True, error_model="numpy", _nrt=False)\n'


def _compiled(source: str) -> Any:
    return load_module(f"# Runtime {_fingerprint()}\n{_IMPORTS}\n{source}").kernel


@cache
def _fingerprint() -> str:
    """The runtime is compiled into each kernel, so a change to it must change the cache key."""
    files = (RUNTIME / f"{name}.py" for name in _KERNEL_PARTS)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
