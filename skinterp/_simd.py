"""Explicit vectors for kernels, one register wide.

A vector holds consecutive elements of a flat array and supports ``+ - * /`` with another vector
or a scalar. The code is plain LLVM vector arithmetic, so it compiles for any processor.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


def _register_bytes() -> int:
    """The width of a vector on the processor that Numba compiles for."""
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    # NEON has half the width but twice the registers of AVX2, so the same kernels fit.
    return 64 if "+avx512f" in features and config.ENABLE_AVX else 32


CACHE_LINE = 64
FLOAT32_LANES = _register_bytes() // 4
FLOAT64_LANES = _register_bytes() // 8


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two."""
    return aligned_arrays(((dtype, shape),))[0]


def aligned_arrays(kinds: tuple[tuple[Any, tuple[int, ...]], ...]) -> list[np.ndarray]:
    """`aligned_zeros` for each ``(dtype, shape)``, in one allocation."""
    *offsets, size = _list_offsets(kinds)
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.__array_interface__["data"][0] % CACHE_LINE
    pairs = zip(kinds, offsets, strict=True)
    return [np.ndarray(shape, dtype, memory, start + offset) for (dtype, shape), offset in pairs]


@functools.lru_cache(64)
def _list_offsets(kinds: tuple[tuple[Any, tuple[int, ...]], ...]) -> list[int]:
    """In bytes, where each of those arrays starts, and where the last one ends."""
    lines = (
        -(-math.prod(shape) * np.dtype(dtype).itemsize // CACHE_LINE) for dtype, shape in kinds
    )
    return [CACHE_LINE * total for total in itertools.accumulate(lines, initial=0)]


class Vector(types.Type):
    """Numba's type of `lanes` numbers in one register."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        scalar = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(scalar, vector.lanes))


def _vector_of(dtype: Any) -> Vector:
    """The type of a full vector of `dtype`."""
    return Vector(dtype, FLOAT32_LANES if dtype.bitwidth == 32 else FLOAT64_LANES)


def _pointer(context: Any, builder: Any, kinds: Any, values: Any, vector: Vector) -> Any:
    """Point at ``array.flat[index]``, given as the first two arguments."""
    # Vector code gains nothing from being unrolled again, and compiles a third faster without.
    builder.function.attributes.add("optsize")
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = context.cast(builder, values[1], kinds[1], types.intp)
    if config.BOUNDSCHECK:
        last = builder.add(index, index.type(vector.lanes - 1))
        for end in (index, last):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    address = builder.gep(array.data, [index], inbounds=True)
    return builder.bitcast(address, context.get_value_type(vector).as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, source: Any, vector: Vector) -> Any:
    """`value` if it is a vector, else a `vector` that has it in every lane."""
    if isinstance(source, Vector):
        return value
    empty = context.get_value_type(vector)(ir.Undefined)
    scalar = context.cast(builder, value, source, vector.dtype)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, vector.lanes)(None))


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """The vector that starts at ``array.flat[index]``."""
    vector = _vector_of(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature.args, values, vector), align=4)

    return vector(array, index), generate


@intrinsic
def widen(typing_context: Any, array: Any, index: Any) -> Any:
    """The bytes from ``array.flat[index]`` on, as a vector of float64."""
    vector = _vector_of(types.float64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(
            context, builder, signature.args, values, Vector(types.uint8, vector.lanes)
        )
        return builder.uitofp(builder.load(pointer, align=1), context.get_value_type(vector))

    return vector(array, index), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, or a scalar in every lane, from ``array.flat[index]`` on."""
    vector = _vector_of(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _broadcast(context, builder, values[2], value, vector)
        builder.store(lanes, _pointer(context, builder, signature.args, values, vector), align=4)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@intrinsic
def zeros(typing_context: Any, array: Any) -> Any:
    """A vector of zeros with the element type of `array`."""
    vector = _vector_of(array.dtype)
    return vector(array), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def keep(typing_context: Any, labels: Any, index: Any, least: Any, most: Any, value: Any) -> Any:
    """`value` where the bytes from ``labels.flat[index]`` on are `least` to `most`, else zero."""
    vector = Vector(types.uint8, value.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own = builder.load(_pointer(context, builder, signature.args, values, vector), align=1)
        low = _broadcast(context, builder, values[2], least, vector)
        high = _broadcast(context, builder, values[3], most, vector)
        is_kept = builder.icmp_unsigned("<=", builder.sub(own, low), builder.sub(high, low))
        return builder.select(is_kept, values[4], values[4].type(None))

    return value(labels, index, least, most, value), generate


@intrinsic
def gather(typing_context: Any, array: Any, starts: Any, steps: Any, at: Any) -> Any:
    """``array.flat[starts[k] + steps.flat[at + k]]`` in each lane ``k``. Both hold int32.

    A loop should keep its vector of `starts`, whose addresses then stay in registers.
    """
    vector = _vector_of(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        own = _pointer(context, builder, (steps, at), values[2:], starts)
        own = builder.bitcast(own, cgutils.int32_t.as_pointer())
        result = context.get_value_type(vector)(None)
        for lane in map(cgutils.int32_t, range(vector.lanes)):
            first = builder.sext(builder.extract_element(values[1], lane), cgutils.intp_t)
            step = builder.sext(builder.load(builder.gep(own, [lane])), cgutils.intp_t)
            if config.BOUNDSCHECK:
                cgutils.do_boundscheck(context, builder, builder.add(first, step), source.nitems)
            address = builder.gep(builder.gep(source.data, [first]), [step])
            result = builder.insert_element(result, builder.load(address), lane)
        return result

    def generate_native(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        own = builder.load(_pointer(context, builder, (steps, at), values[2:], starts), align=4)
        kind = context.get_value_type(vector)
        every_lane = ir.VectorType(ir.IntType(1), vector.lanes)([1] * vector.lanes)
        operands = [
            kind(None),
            builder.bitcast(source.data, cgutils.voidptr_t),
            builder.add(values[1], own),
            every_lane,
            cgutils.int32_t(4),
        ]
        prototype = ir.FunctionType(kind, [operand.type for operand in operands])
        name = "llvm.x86.avx512.mask.gather.dps.512"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, name), operands
        )

    # AVX-512 has one instruction for this. Elsewhere each lane is loaded in turn.
    is_native = vector == Vector(types.float32, 16) and not config.BOUNDSCHECK
    return vector(array, starts, steps, at), generate_native if is_native else generate


@intrinsic
def transpose(typing_context: Any, array: Any, start: Any, steps: Any, out: Any, at: Any) -> Any:
    """Read a vector from ``array.flat[start + steps[k]]`` on, for each lane ``k``.

    Then write vectors to `out` from `at` on, the first of all first elements, and so on. This does
    the work of as many gathers with shuffles, which are several times faster.
    """
    vector = _vector_of(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, first, offsets, target, place = values
        lanes = vector.lanes
        half = vector.lanes // 2
        offsets = context.make_array(steps)(context, builder, offsets).data
        rows = []
        for lane in range(lanes):
            step = builder.sext(builder.load(cgutils.gep(builder, offsets, lane)), first.type)
            where = source, builder.add(first, step)
            rows.append(
                builder.load(_pointer(context, builder, (array, start), where, vector), align=4)
            )
        order = [k // 2 + k % 2 * lanes for k in range(lanes)]
        zips = [
            ir.VectorType(cgutils.int32_t, lanes)([k + skip for k in order]) for skip in (0, half)
        ]
        for _ in range(lanes.bit_length() - 1):
            rows = [
                builder.shuffle_vector(rows[k], rows[k + half], z)
                for k in range(half)
                for z in zips
            ]
        for k, row in enumerate(rows):
            where = target, builder.add(place, place.type(k * lanes))
            builder.store(row, _pointer(context, builder, (out, at), where, vector), align=4)
        return context.get_dummy_value()

    return types.none(array, start, steps, out, at), generate


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments of a call, each as a vector of its result's type."""
    pairs = zip(values, signature.args, strict=True)
    return [_broadcast(context, builder, *pair, signature.return_type) for pair in pairs]


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@intrinsic
def maximum(typing_context: Any, vector: Any, other: Any) -> Any:
    """The larger value in each lane; `other` where `vector` is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _larger(builder, *_operands(context, builder, signature, values))

    return vector(vector, other), generate


@intrinsic
def minimum(typing_context: Any, vector: Any, other: Any) -> Any:
    """The smaller value in each lane; `other` where `vector` is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", left, right), left, right)

    return vector(vector, other), generate


def _reduction(merge: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic that reduces a vector to a number, by halves."""

    @intrinsic
    def operation(typing_context: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            terms = values[0]
            while half := terms.type.count // 2:
                kind = ir.VectorType(cgutils.int32_t, half)
                halves = (kind([*range(first, first + half)]) for first in (0, half))
                terms = merge(builder, *(builder.shuffle_vector(terms, terms, h) for h in halves))
            return builder.extract_element(terms, cgutils.int32_t(0))

        return vector.dtype(vector), generate

    return operation


total = _reduction(ir.IRBuilder.fadd)
largest = _reduction(_larger)


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The place of the lowest one among the `bits` of an integer, which is not zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.Constant(ir.IntType(1), 1))

    return bits(bits), generate


@intrinsic
def lesser(typing_context: Any, first: Any, second: Any) -> Any:
    """`min` of two indices. Numba would compile its own once for each pair of types."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("<", *values), *values)

    return types.intp(types.intp, types.intp), generate


def _unary(name: str) -> Any:
    """An intrinsic that applies LLVM's function of this `name` in each lane."""

    @intrinsic
    def operation(typing_context: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = values[0].type
            symbol = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
            function = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(kind, [kind]), symbol
            )
            return builder.call(function, values)

        return vector(vector), generate

    return operation


@intrinsic
def rough_power(typing_context: Any, vector: Any, exponent: Any) -> Any:
    """``vector ** exponent`` within 7 %, for positive float32 and an exponent from 0 to 1.

    The bits of a float, read as an integer, are its logarithm joined up by straight lines.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base, factor = _operands(context, builder, signature, values)
        one = ir.VectorType(cgutils.int32_t, vector.lanes)([0x3F800000] * vector.lanes)
        logarithm = builder.sitofp(builder.sub(builder.bitcast(base, one.type), one), base.type)
        scaled = builder.fptosi(builder.fmul(logarithm, factor), one.type)
        return builder.bitcast(builder.add(scaled, one), base.type)

    return vector(vector, exponent), generate


sqrt = _unary("sqrt")
absolute = _unary("fabs")


def _define_operator(instruction: str, *operators: Callable[..., Any]) -> None:
    """Lower an operator directly. An ``overload`` would compile a function per operand pair."""

    def infer(left: Any, right: Any) -> Any:
        return next((side for side in (left, right) if isinstance(side, Vector)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        if isinstance(signature.return_type.dtype, types.Integer):
            return getattr(builder, instruction.removeprefix("f"))(*operands)
        # "contract" allows fused multiply-add and none of fastmath's other liberties.
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for function in operators:
        type_callable(function)(lambda context: infer)
        for pair in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(function, *pair)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
