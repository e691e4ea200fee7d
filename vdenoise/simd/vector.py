"""Vectors of floats for kernels, in portable LLVM IR.

`load` and `splat` make vectors of 16, which LLVM maps to one AVX-512 register, two of AVX2, or four
of SSE or NEON. Vectors take `+ - * /` with each other and with scalars. Offsets count elements
from the start of a C-contiguous array or a pointer, and nothing checks them.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

Vector = Any
Pointer = Any
Lowering = tuple[Any, Callable[..., Any]]

_INT32 = ir.IntType(32)
_FAST = ("fast",)


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(f"float32x{lanes}")
        self.lanes = lanes


def _floats(lanes: int) -> Any:
    return ir.VectorType(ir.FloatType(), lanes)


def _integers_like(vector: Any) -> Any:
    return ir.VectorType(_INT32, vector.type.count)


def _vector_among(kinds: Sequence[Any]) -> Any:
    """Return the one kind of vector among some types, or None."""
    vectors = {kind for kind in kinds if isinstance(kind, _VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _floats(numba_type.lanes))


def address(context: Any, builder: Any, kind: Any, place: Sequence[Any], element: Any) -> Any:
    """Emit the address of a (memory, offset) pair, as a pointer to `element`."""
    memory, offset = place
    if isinstance(kind, types.Array):
        memory = context.make_array(kind)(context, builder, memory).data
    return builder.bitcast(builder.gep(memory, [offset]), element.as_pointer())


def shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """Emit a choice of lanes from two vectors."""
    mask = ir.Constant(ir.VectorType(_INT32, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, mask)


def call_llvm(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    """Emit a call of one of LLVM's own functions."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    gives_floats = isinstance(result, ir.VectorType) and result.element == ir.FloatType()
    return builder.call(function, arguments, fastmath=_FAST if gives_floats else ())


def _widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Emit each argument as a vector, repeating a scalar across the lanes."""
    vectors, lanes = [], signature.return_type.lanes
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != signature.return_type:
            scalar = context.cast(builder, value, kind, types.float32)
            single = builder.insert_element(ir.Constant(_floats(lanes), None), scalar, _INT32(0))
            value = shuffle(builder, single, single, [0] * lanes)
        vectors.append(value)
    return vectors


def _lanewise(operation: Callable[..., Any], *kinds: Any) -> Lowering:
    """Apply `operation` to vectors."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return operation(builder, *_widened(context, builder, signature, arguments))

    return (_vector_among(kinds) or _VectorType(LANES))(*kinds), emit


def _define_operator(function: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _vector_among((left, right))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _widened(context, builder, signature, arguments)
        return getattr(builder, instruction)(*operands, flags=_FAST)

    type_callable(function)(lambda _: result_type)
    vector, scalar = _VectorType, types.Number
    for kinds in ((vector, vector), (vector, scalar), (scalar, vector)):
        lower_builtin(function, *kinds)(emit)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def pointer(_: Any, memory: Any, offset: Any) -> Lowering:
    """Return a pointer to an element, which can be indexed. Its array must outlive it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return address(context, builder, memory, arguments, context.get_data_type(memory.dtype))

    return types.CPointer(memory.dtype)(memory, types.intp), emit


@intrinsic
def load(_: Any, memory: Any, offset: Any) -> Lowering:
    """Read float32 or integer elements as floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(memory.dtype), LANES)
        values = builder.load(address(context, builder, memory, arguments, stored), align=1)
        if memory.dtype == types.float32:
            return values
        convert = builder.sitofp if memory.dtype.signed else builder.uitofp
        return convert(values, _floats(LANES))

    return _VectorType(LANES)(memory, types.intp), emit


@intrinsic
def splat(_: Any, value: Any) -> Lowering:
    return _lanewise(lambda builder, vector: vector, value)


@intrinsic
def store(_: Any, memory: Any, offset: Any, values: Any) -> Lowering:
    """Write a vector. For integers the values must be in range, and lose their fractions."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored = ir.VectorType(context.get_data_type(memory.dtype), values.lanes)
        value = arguments[2]
        if memory.dtype != types.float32:
            value = builder.trunc(builder.fptosi(value, _integers_like(value)), stored)
        builder.store(value, address(context, builder, memory, arguments[:2], stored), align=1)

    return types.void(memory, types.intp, values), emit


def _choose(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    greater = builder.fcmp_ordered(">", left, right, flags=_FAST)
    return builder.select(greater, then, otherwise)


@intrinsic
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Lowering:
    """Take `then` in the lanes where `left > right`, and `otherwise` in the rest."""
    return _lanewise(_choose, left, right, then, otherwise)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Lowering:
    return _lanewise(lambda builder, a, b: _choose(builder, a, b, a, b), left, right)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Lowering:
    return _lanewise(lambda builder, a, b: _choose(builder, b, a, a, b), left, right)


def _unary(name: str, kind: Any) -> Lowering:
    return _lanewise(
        lambda builder, a: call_llvm(builder, f"llvm.{name}.v{a.type.count}f32", a.type, [a]), kind
    )


@intrinsic
def absolute(_: Any, values: Any) -> Lowering:
    return _unary("fabs", values)


@intrinsic
def total(_: Any, values: Any) -> Lowering:
    """Add up the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], values.lanes // 2
        while half:
            low, high = (shuffle(builder, vector, vector, range(i, i + half)) for i in (0, half))
            vector, half = builder.fadd(low, high), half // 2
        return builder.extract_element(vector, _INT32(0))

    return types.float32(values), emit
