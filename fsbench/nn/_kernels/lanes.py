"""A Numba type for a few float32 values held in vector registers.

Numba's own vectoriser gives up on rows that are looked up by data, so the kernels spell their vectors
out. These are LLVM's generic vectors, which it maps to AVX-512, AVX2, SSE or NEON as the CPU allows.
Indices are flat offsets into C-contiguous arrays and are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
FLOAT, INT = ir.FloatType(), ir.IntType(32)


class Vector(types.Type):
    """`groups` x LANES floats, in pieces whose width is a power of two: other widths compile badly."""

    def __init__(self, groups: int) -> None:
        widths = [2 * LANES] * (groups // 2) + [LANES] * (groups % 2)
        self.pieces = [ir.VectorType(FLOAT, width) for width in widths]
        super().__init__(name=f"Vector{groups * LANES}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.LiteralStructType(kind.pieces))


def _split(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> list[Any]:
    """The pieces of a vector, or of a number repeated in every lane."""
    if isinstance(given, Vector):
        return [builder.extract_value(value, i) for i in range(len(kind.pieces))]
    number = context.cast(builder, value, given, types.float32)
    one = builder.insert_element(kind.pieces[0](ir.Undefined), number, INT(0))
    return [_pick(builder, one, one, [0] * piece.count) for piece in kind.pieces]


def _pick(builder: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(INT, len(lanes))(list(lanes)))


def _piecewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generator that applies `emit(builder, *pieces)` to the arguments, piece by piece."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        columns = [
            _split(context, builder, *pair, sig.return_type) for pair in zip(args, sig.args, strict=True)
        ]
        return cgutils.pack_struct(builder, [emit(builder, *pieces) for pieces in zip(*columns, strict=True)])

    return generate


def _vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


class _Arithmetic(AbstractTemplate):
    def generic(self, args: Any, _keywords: Any) -> Any:
        return signature(kind, *args) if len(args) == 2 and (kind := _vector_among(*args)) else None


def _define(functions: tuple[Any, ...], instruction: str) -> None:
    # "contract" lets a product and a sum become one fused multiply-add.
    generate = _piecewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for function in functions:
        infer_global(function)(_Arithmetic)
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *operands)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


@intrinsic
def zeros(_typing: Any, groups: Any) -> Any:
    """A vector of len(groups) x LANES zeros. The length of a tuple is known when compiling."""
    kind = Vector(len(groups))
    return kind(groups), lambda context, *_: context.get_value_type(kind)(None)


@intrinsic
def if_less(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where a < b, and `otherwise` elsewhere and for NaN."""
    generate = _piecewise(lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y))
    return _vector_among(a, b)(a, b, then, otherwise), generate


def _integers(piece: Any) -> Any:
    return ir.VectorType(INT, piece.type.count)


@intrinsic
def truncate(_typing: Any, value: Any) -> Any:
    """Round towards zero. The lanes must fit 32-bit integers."""
    return value(value), _piecewise(
        lambda builder, a: builder.sitofp(builder.fptosi(a, _integers(a)), a.type)
    )


@intrinsic
def from_exponent(_typing: Any, value: Any) -> Any:
    """2 ** (value - 127) for whole numbers from 1 to 254, by writing a float's exponent bits."""

    def emit(builder: Any, a: Any) -> Any:
        return builder.bitcast(builder.shl(builder.fptosi(a, _integers(a)), _integers(a)(23)), a.type)

    return value(value), _piecewise(emit)


@intrinsic
def magnitude(_typing: Any, value: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        return builder.bitcast(
            builder.and_(builder.bitcast(a, _integers(a)), _integers(a)(0x7FFFFFFF)), a.type
        )

    return value(value), _piecewise(emit)


@intrinsic
def join(_typing: Any, a: Any, b: Any) -> Any:
    """Two vectors of LANES as one."""

    def generate(_context: Any, builder: Any, _sig: Any, args: Any) -> Any:
        halves = [builder.extract_value(half, 0) for half in args]
        return cgutils.pack_struct(builder, [_pick(builder, halves[0], halves[1], range(2 * LANES))])

    return Vector(2)(a, b), generate


@intrinsic
def narrow(_typing: Any, value: Any) -> Any:
    """The sum of a vector's groups of LANES."""

    def generate(context: Any, builder: Any, _sig: Any, args: Any) -> Any:
        result, *others = _split(context, builder, args[0], value, value)
        for piece in [*others, None]:
            if result.type.count > (LANES if piece is None else piece.type.count):
                result = builder.fadd(
                    *(_pick(builder, result, result, range(at, at + LANES)) for at in (0, LANES))
                )
            if piece is not None:
                result = builder.fadd(result, piece, flags=["contract"])
        return cgutils.pack_struct(builder, [result])

    return Vector(1)(value), generate


def _add_picks(lanes: Sequence[int], apart: int) -> Callable[..., Any]:
    """Code generator for two vectors of LANES: the given lanes of both, plus those `apart` further on."""
    partners = [lane + apart for lane in lanes]
    return _piecewise(
        lambda builder, a, b: builder.fadd(*(_pick(builder, a, b, at) for at in (lanes, partners)))
    )


@intrinsic
def add_pairs(_typing: Any, a: Any, b: Any) -> Any:
    """In each half, the sums of a's neighbouring lanes and then of b's. Crossing the halves would be slow."""
    return a(a, b), _add_picks((0, 2, 8, 10, 4, 6, 12, 14), 1)


@intrinsic
def add_halves(_typing: Any, a: Any, b: Any) -> Any:
    """The sum of a's two halves, then that of b's."""
    return a(a, b), _add_picks((0, 1, 2, 3, 8, 9, 10, 11), 4)


def _address(context: Any, builder: Any, sig: Any, args: Any, of: Any, piece: int = 0) -> Any:
    """A pointer of type `of` to args[0] at the flat offset args[1], or to a later piece from there."""
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    return builder.bitcast(
        builder.gep(builder.gep(data, [args[1]]), [INT(2 * LANES * piece)]), of.as_pointer()
    )


@intrinsic
def peek(_typing: Any, array: Any, offset: Any) -> Any:
    """One element, without the test for a negative index that `array[offset]` would make."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, sig, args, context.get_data_type(array.dtype)))

    return array.dtype(array, types.intp), generate


@intrinsic
def load(_typing: Any, array: Any, offset: Any, like: Any) -> Any:
    """As many floats as `like` has, from `offset` on."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        addresses = [_address(context, builder, sig, args, piece, i) for i, piece in enumerate(like.pieces)]
        pieces = [builder.load(address, align=4) for address in addresses]
        return cgutils.pack_struct(builder, pieces)

    return like(array, types.intp, like), generate


@intrinsic
def store(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write the lanes from `offset` on, into a float32 array or, truncated, into an int32 array."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pieces = _split(context, builder, args[2], value, value)
        if array.dtype == types.int32:
            pieces = [builder.fptosi(piece, _integers(piece)) for piece in pieces]
        for i, piece in enumerate(pieces):
            builder.store(piece, _address(context, builder, sig, args, piece.type, i), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, value), generate


@intrinsic
def add_to(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Add the lanes to a float32 array, from `offset` on."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        for i, piece in enumerate(_split(context, builder, args[2], value, value)):
            address = _address(context, builder, sig, args, piece.type, i)
            builder.store(builder.fadd(builder.load(address, align=4), piece, flags=["contract"]), address, 4)
        return context.get_dummy_value()

    return types.void(array, types.intp, value), generate
