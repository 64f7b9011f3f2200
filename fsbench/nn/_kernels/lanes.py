"""A Numba type for a few float32 values held in vector registers.

Numba's own vectoriser gives up on rows that are looked up by data, so the kernels spell their vectors
out. These are LLVM's generic vectors, which it maps to AVX-512, AVX2, SSE or NEON as the CPU allows.
Indices are flat offsets into C-contiguous arrays. They are checked only under NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
# Whether a register holds 2 * LANES floats, which is a whole cache line.
HAS_WIDE_VECTORS = "+avx512f" in get_host_cpu_features()
FLOAT, INT = ir.FloatType(), ir.IntType(32)
FOUR = ir.VectorType(FLOAT, 4)
FUSE = ["contract"]  # lets a product and a sum become one fused multiply-add


class Vector(types.Type):
    """`count` floats, in pieces whose width is a power of two: other widths compile badly."""

    def __init__(self, count: int) -> None:
        widths = [2 * LANES] * (count // (2 * LANES)) + [width for width in (8, 4, 2, 1) if count & width]
        self.pieces = [ir.VectorType(FLOAT, width) for width in widths]
        super().__init__(name=f"Vector{count}")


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
    generate = _piecewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=FUSE))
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
    """A vector of len(groups) x LANES zeros."""
    kind = Vector(len(groups) * LANES)
    return kind(groups), lambda context, *_: context.get_value_type(kind)(None)


@intrinsic
def few_zeros(_typing: Any, lanes: Any) -> Any:
    """A vector of len(lanes) zeros."""
    kind = Vector(len(lanes))
    return kind(lanes), lambda context, *_: context.get_value_type(kind)(None)


@intrinsic
def clamp(_typing: Any, value: Any, low: Any, high: Any) -> Any:
    """Each lane brought into [low, high]. NaN becomes `low`."""

    def emit(builder: Any, a: Any, low: Any, high: Any) -> Any:
        a = builder.select(builder.fcmp_ordered(">", a, low), a, low)
        return builder.select(builder.fcmp_ordered("<", a, high), a, high)

    return value(value, low, high), _piecewise(emit)


@intrinsic
def if_beats(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where a > b or a is NaN, and `otherwise` elsewhere."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        beats = builder.or_(builder.fcmp_ordered(">", a, b), builder.fcmp_unordered("uno", a, a))
        return builder.select(beats, then, otherwise)

    return a(a, b, then, otherwise), _piecewise(emit)


def _integers(piece: Any) -> Any:
    return ir.VectorType(INT, piece.type.count)


@intrinsic
def truncate(_typing: Any, value: Any) -> Any:
    """Round towards zero. The lanes must fit 32-bit integers."""
    return value(value), _piecewise(
        lambda builder, a: builder.sitofp(builder.fptosi(a, _integers(a)), a.type)
    )


@intrinsic
def as_exponent(_typing: Any, value: Any) -> Any:
    """The float whose exponent is the lane's lowest 8 bits: 2 ** (n - 127), if those are n from 1 to 254."""

    def emit(builder: Any, a: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(a, _integers(a)), _integers(a)(23)), a.type)

    return value(value), _piecewise(emit)


@intrinsic
def lanewise_dot(_typing: Any, a: Any, b: Any) -> Any:
    """LANES partial sums of the dot product of two vectors that are whole groups of LANES."""

    def generate(context: Any, builder: Any, _sig: Any, args: Any) -> Any:
        products = [
            builder.fmul(*(_pick(builder, piece, piece, range(at, at + LANES)) for piece in pair), flags=FUSE)
            for pair in zip(*(_split(context, builder, arg, a, a) for arg in args), strict=True)
            for at in range(0, pair[0].type.count, LANES)
        ]
        return cgutils.pack_struct(builder, [reduce(partial(builder.fadd, flags=FUSE), products)])

    return Vector(LANES)(a, b), generate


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


def _address(context: Any, builder: Any, kind: Any, args: Any, of: Any, skip: int = 0) -> Any:
    """A pointer to an `of`, a number or a vector, in the array args[0] at the flat offset args[1] + skip."""
    array = context.make_array(kind)(context, builder, args[0])
    if context.enable_boundscheck:
        for further in (skip, skip + getattr(of, "count", 1) - 1):
            cgutils.do_boundscheck(
                context, builder, builder.add(args[1], args[1].type(further)), array.nitems
            )
    return builder.bitcast(builder.gep(builder.gep(array.data, [args[1]]), [INT(skip)]), of.as_pointer())


def _addresses(context: Any, builder: Any, sig: Any, args: Any, kind: Vector) -> list[Any]:
    """A pointer for each piece of a vector."""
    skips = accumulate((piece.count for piece in kind.pieces), initial=0)
    return [
        _address(context, builder, sig.args[0], args, *pair) for pair in zip(kind.pieces, skips, strict=False)
    ]


@intrinsic
def peek(_typing: Any, array: Any, offset: Any) -> Any:
    """One element, without the test for a negative index that `array[offset]` would make."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, sig.args[0], args, context.get_data_type(array.dtype)))

    return array.dtype(array, types.intp), generate


@intrinsic
def poke(_typing: Any, array: Any, offset: Any, _value: Any) -> Any:
    """Write one element."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, sig.args[0], args, args[2].type))
        return context.get_dummy_value()

    return types.void(array, types.intp, array.dtype), generate


@intrinsic
def load(_typing: Any, array: Any, offset: Any, like: Any) -> Any:
    """As many floats as `like` has, from `offset` on."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, sig, args, like)
        return cgutils.pack_struct(builder, [builder.load(address, align=4) for address in addresses])

    return like(array, types.intp, like), generate


@intrinsic
def load_to_end(_typing: Any, array: Any, offset: Any) -> Any:
    """LANES floats from `offset` on, with the array's last one repeated where it has no more."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        size = context.make_array(array)(context, builder, args[0]).nitems
        last, lanes = builder.sub(size, size.type(1)), ir.VectorType(FLOAT, LANES)(ir.Undefined)
        for lane in range(LANES):
            at = builder.add(args[1], size.type(lane))
            at = builder.select(builder.icmp_signed("<", at, last), at, last)
            value = builder.load(_address(context, builder, sig.args[0], (args[0], at), FLOAT))
            lanes = builder.insert_element(lanes, value, INT(lane))
        return cgutils.pack_struct(builder, [lanes])

    return Vector(LANES)(array, types.intp), generate


@intrinsic
def store(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write the lanes from `offset` on."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pieces = _split(context, builder, args[2], value, value)
        for piece, address in zip(pieces, _addresses(context, builder, sig, args, value), strict=True):
            builder.store(piece, address, align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, value), generate


@intrinsic
def store_integers(_typing: Any, array: Any, offset: Any, whole: Any, addend: Any) -> Any:
    """Write LANES sums as 32-bit integers. `whole` holds floats; `addend` was loaded from integers."""

    def generate(context: Any, builder: Any, _sig: Any, args: Any) -> Any:
        kind = ir.VectorType(INT, LANES)
        numbers = builder.fptosi(builder.extract_value(args[2], 0), kind)
        numbers = builder.add(numbers, builder.bitcast(builder.extract_value(args[3], 0), kind))
        builder.store(numbers, _address(context, builder, array, args, kind), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, whole, addend), generate


def _transpose_halves(builder: Any, a: Any, b: Any, c: Any, d: Any) -> list[Any]:
    """Transpose the 4 x 4 matrix of four pieces' lower halves, and that of their upper halves."""
    pieces = []
    for pair in (0, 2):
        mixed = [pair + lane for lane in (0, 8, 1, 9, 4, 12, 5, 13)]
        ab, cd = _pick(builder, a, b, mixed), _pick(builder, c, d, mixed)
        for half in (0, 2):
            pieces.append(_pick(builder, ab, cd, [half + lane for lane in (0, 1, 8, 9, 4, 5, 12, 13)]))
    return pieces


@intrinsic
def load_runs(_typing: Any, array: Any, start: Any, offsets: Any, first: Any, length: Any) -> Any:
    """len(length) vectors, of which the j-th holds array[start + offsets[first + lane] + j] in each lane.

    Each run is read on to a multiple of 4 floats.
    """

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        runs, vectors = [], []
        for lane in range(LANES):
            offset = builder.load(_address(context, builder, offsets, args[2:], INT, lane))
            runs.append((args[0], builder.add(args[1], builder.sext(offset, args[1].type))))
        for j in range(0, len(length), 4):
            fours = [builder.load(_address(context, builder, array, run, FOUR, j), align=4) for run in runs]
            joined = [_pick(builder, fours[k], fours[k + 4], range(LANES)) for k in range(4)]
            vectors += [
                cgutils.pack_struct(builder, [piece]) for piece in _transpose_halves(builder, *joined)
            ]
        return context.make_tuple(builder, sig.return_type, vectors[: len(length)])

    result = types.UniTuple(Vector(LANES), len(length))
    return result(array, types.intp, offsets, types.intp, length), generate


@intrinsic
def add_to(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """Add the lanes to a float32 array, from `offset` on."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pieces = _split(context, builder, args[2], value, value)
        for piece, address in zip(pieces, _addresses(context, builder, sig, args, value), strict=True):
            builder.store(builder.fadd(builder.load(address, align=4), piece, flags=FUSE), address, align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, value), generate
