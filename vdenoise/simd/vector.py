"""A vector of 16 floats for kernels, in portable LLVM IR.

LLVM maps it to one AVX-512 register, two of AVX2, or four of SSE or NEON. Vectors take
`+ - * /` with each other and with scalars. Offsets count elements from the start of a
C-contiguous array or a pointer, and nothing checks them.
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

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INT32 = ir.IntType(32)
_FAST = ("fast",)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("float32x16")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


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
    return builder.call(function, arguments, fastmath=_FAST if result == _FLOATS else ())


def _widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Emit each argument as a vector, repeating a scalar across the lanes."""
    vectors = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != _vector:
            scalar = context.cast(builder, value, kind, types.float32)
            single = builder.insert_element(ir.Constant(_FLOATS, None), scalar, _INT32(0))
            value = shuffle(builder, single, single, [0] * LANES)
        vectors.append(value)
    return vectors


def _lanewise(operation: Callable[..., Any], *kinds: Any) -> Lowering:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return operation(builder, *_widened(context, builder, signature, arguments))

    return _vector(*kinds), emit


def _define_operator(function: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _vector if _vector in (left, right) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _widened(context, builder, signature, arguments)
        return getattr(builder, instruction)(*operands, flags=_FAST)

    type_callable(function)(lambda _: result_type)
    for kinds in ((_vector, _vector), (_vector, types.Number), (types.Number, _vector)):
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
    """Read 16 float32 or integer elements as floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(memory.dtype), LANES)
        values = builder.load(address(context, builder, memory, arguments, stored), align=1)
        if memory.dtype == types.float32:
            return values
        return (builder.sitofp if memory.dtype.signed else builder.uitofp)(values, _FLOATS)

    return _vector(memory, types.intp), emit


@intrinsic
def store(_: Any, memory: Any, offset: Any, values: Any) -> Lowering:
    """Write 16 elements. For integers the values must be in range, and lose their fractions."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored, value = ir.VectorType(context.get_data_type(memory.dtype), LANES), arguments[2]
        if memory.dtype != types.float32:
            value = builder.trunc(builder.fptosi(value, ir.VectorType(_INT32, LANES)), stored)
        builder.store(value, address(context, builder, memory, arguments[:2], stored), align=1)

    return types.void(memory, types.intp, _vector), emit


@intrinsic
def load_alternate(_: Any, memory: Any, offset: Any) -> Lowering:
    """Read the even ones of 32 signed integers as floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(memory.dtype), 2 * LANES)
        values = builder.load(address(context, builder, memory, arguments, stored), align=1)
        return builder.sitofp(shuffle(builder, values, values, range(0, 2 * LANES, 2)), _FLOATS)

    return _vector(memory, types.intp), emit


@intrinsic
def store_interleaved(_: Any, memory: Any, offset: Any, even: Any, odd: Any) -> Lowering:
    """Write 32 floats, taken from two vectors in turn."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = [i // 2 + LANES * (i % 2) for i in range(2 * LANES)]
        values = shuffle(builder, arguments[2], arguments[3], lanes)
        builder.store(
            values, address(context, builder, memory, arguments[:2], values.type), align=1
        )

    return types.void(memory, types.intp, _vector, _vector), emit


@intrinsic
def prefetch(_: Any, memory: Any, offset: Any) -> Lowering:
    """Start fetching an element into the cache. One outside the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = address(context, builder, memory, arguments, ir.IntType(8))
        for_reading, second_level, of_data = _INT32(0), _INT32(2), _INT32(1)
        call_llvm(
            builder, "llvm.prefetch.p0", ir.VoidType(), [place, for_reading, second_level, of_data]
        )

    return types.void(memory, types.intp), emit


@intrinsic
def splat(_: Any, value: Any) -> Lowering:
    """Repeat a scalar across the lanes."""
    return _lanewise(lambda builder, vector: vector, value)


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
        lambda builder, a: call_llvm(builder, f"llvm.{name}.v16f32", _FLOATS, [a]), kind
    )


@intrinsic
def absolute(_: Any, values: Any) -> Lowering:
    return _unary("fabs", values)


@intrinsic
def square_root(_: Any, values: Any) -> Lowering:
    return _unary("sqrt", values)


@intrinsic
def float_bits(_: Any, values: Any) -> Lowering:
    """Read each float's bits as a whole number: about `2**23 * (log2(value) + 127)`."""
    integers = ir.VectorType(_INT32, LANES)
    return _lanewise(
        lambda builder, a: builder.sitofp(builder.bitcast(a, integers), _FLOATS), values
    )


@intrinsic
def from_float_bits(_: Any, values: Any) -> Lowering:
    """Undo `float_bits`, which makes a rough exponential."""
    integers = ir.VectorType(_INT32, LANES)
    return _lanewise(
        lambda builder, a: builder.bitcast(builder.fptosi(a, integers), _FLOATS), values
    )


@intrinsic
def total(_: Any, values: Any) -> Lowering:
    """Add up the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], LANES // 2
        while half:
            low, high = (shuffle(builder, vector, vector, range(i, i + half)) for i in (0, half))
            vector, half = builder.fadd(low, high), half // 2
        return builder.extract_element(vector, _INT32(0))

    return types.float32(_vector), emit


@intrinsic
def transpose(_: Any, source: Any, source_stride: Any, target: Any, target_stride: Any) -> Lowering:
    """Transpose 16x16 floats from the start of `source` to the start of `target`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(side: int, index: int) -> Any:
            offset = builder.mul(arguments[side + 1], arguments[side + 1].type(index))
            return address(
                context, builder, signature.args[side], (arguments[side], offset), _FLOATS
            )

        rows = [builder.load(row(0, index), align=4) for index in range(LANES)]
        for _ in range(4):
            rows = [
                shuffle(builder, a, b, [start + i // 2 + LANES * (i % 2) for i in range(LANES)])
                for a, b in zip(rows[:8], rows[8:], strict=True)
                for start in (0, 8)
            ]
        for index, vector in enumerate(rows):
            builder.store(vector, row(2, index), align=4)

    return types.void(source, types.intp, target, types.intp), emit
