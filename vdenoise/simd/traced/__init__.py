"""Kernels that are compiled by running them once, on stand-ins that write down each operation.

So Python's own loops, lists and calls unroll at no cost, and vectors have any width. These need
llvmlite but not numba, which takes longer to load than a small clip does to denoise.
docs/internals/kernels.md shows how to write one.
"""

from vdenoise.simd.processor import WIDTH
from vdenoise.simd.traced.control import Variable, either, leave_if, loop, spans, subroutine, when
from vdenoise.simd.traced.kernel import traced_kernel
from vdenoise.simd.traced.lanes import (
    alternate,
    interleave,
    join,
    largest,
    part,
    pick,
    splat,
    total,
    transpose,
)
from vdenoise.simd.traced.memory import Memory, addresses, constant, local, memory_at
from vdenoise.simd.traced.values import (
    Number,
    Value,
    clip,
    dot,
    float_bits,
    floor,
    from_float_bits,
    maximum,
    minimum,
    nearest,
    real,
    square_root,
    summed_bits,
    where,
    whole,
)

__all__ = [
    "WIDTH",
    "Memory",
    "Number",
    "Value",
    "Variable",
    "addresses",
    "alternate",
    "clip",
    "constant",
    "dot",
    "either",
    "float_bits",
    "floor",
    "from_float_bits",
    "interleave",
    "join",
    "largest",
    "leave_if",
    "local",
    "loop",
    "maximum",
    "memory_at",
    "minimum",
    "nearest",
    "part",
    "pick",
    "real",
    "spans",
    "splat",
    "square_root",
    "subroutine",
    "summed_bits",
    "total",
    "traced_kernel",
    "transpose",
    "when",
    "where",
    "whole",
]
