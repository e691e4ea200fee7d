"""Vectors of floats for kernels, in portable LLVM IR.

`load`, `load_alternate` and `splat` make vectors of 16, which LLVM maps to one AVX-512 register,
two of AVX2, or four of SSE or NEON. Those of `native` make vectors of one register. All else here
takes either kind. Vectors take `+ - * /` with their own kind and with scalars. Offsets count
elements from the start of a C-contiguous array or a pointer, and nothing checks them.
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


def _lanewise(operation: Callable[..., Any], *kinds: Any, lanes: int = LANES) -> Lowering:
    """Apply `operation` to vectors. `lanes` counts only if all the arguments are scalars."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return operation(builder, *_widened(context, builder, signature, arguments))

    return (_vector_among(kinds) or _VectorType(lanes))(*kinds), emit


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


def loader(lanes: int, step: int = 1) -> Any:
    """Make a function that reads every `step`th of some float32 or integer elements as floats."""

    @intrinsic
    def load(_: Any, memory: Any, offset: Any) -> Lowering:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            stored = ir.VectorType(context.get_data_type(memory.dtype), step * lanes)
            values = builder.load(address(context, builder, memory, arguments, stored), align=1)
            if step > 1:
                values = shuffle(builder, values, values, range(0, step * lanes, step))
            if memory.dtype == types.float32:
                return values
            convert = builder.sitofp if memory.dtype.signed else builder.uitofp
            return convert(values, _floats(lanes))

        return _VectorType(lanes)(memory, types.intp), emit

    return load


def splatter(lanes: int) -> Any:
    """Make a function that repeats a scalar across the lanes."""

    @intrinsic
    def splat(_: Any, value: Any) -> Lowering:
        return _lanewise(lambda builder, vector: vector, value, lanes=lanes)

    return splat


load, load_alternate, splat = loader(LANES), loader(LANES, 2), splatter(LANES)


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


@intrinsic
def store_interleaved(_: Any, memory: Any, offset: Any, even: Any, odd: Any) -> Lowering:
    """Write the floats of two vectors in turn."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = [i // 2 + even.lanes * (i % 2) for i in range(2 * even.lanes)]
        values = shuffle(builder, arguments[2], arguments[3], lanes)
        builder.store(
            values, address(context, builder, memory, arguments[:2], values.type), align=1
        )

    return types.void(memory, types.intp, even, even), emit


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
def square_root(_: Any, values: Any) -> Lowering:
    return _unary("sqrt", values)


@intrinsic
def float_bits(_: Any, values: Any) -> Lowering:
    """Read each float's bits as a whole number: about `2**23 * (log2(value) + 127)`."""
    return _lanewise(
        lambda builder, a: builder.sitofp(builder.bitcast(a, _integers_like(a)), a.type), values
    )


@intrinsic
def from_float_bits(_: Any, values: Any) -> Lowering:
    """Undo `float_bits`, which makes a rough exponential."""
    return _lanewise(
        lambda builder, a: builder.bitcast(builder.fptosi(a, _integers_like(a)), a.type), values
    )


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


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the transpose of a square, by rounds that interleave its two halves."""
    size = len(rows)
    for _ in range(size.bit_length() - 1):
        rows = [
            shuffle(builder, a, b, [start + i // 2 + size * (i % 2) for i in range(size)])
            for a, b in zip(rows[: size // 2], rows[size // 2 :], strict=True)
            for start in (0, size // 2)
        ]
    return rows


@intrinsic
def transpose(_: Any, source: Any, source_stride: Any, target: Any, target_stride: Any) -> Lowering:
    """Transpose 16x16 floats from the start of `source` to the start of `target`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(side: int, index: int) -> Any:
            offset = builder.mul(arguments[side + 1], arguments[side + 1].type(index))
            place = arguments[side], offset
            return address(context, builder, signature.args[side], place, _floats(LANES))

        rows = [builder.load(row(0, index), align=4) for index in range(LANES)]
        for index, vector in enumerate(_transposed(builder, rows)):
            builder.store(vector, row(2, index), align=4)

    return types.void(source, types.intp, target, types.intp), emit
