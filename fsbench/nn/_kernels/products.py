"""Dense products: the pooled basis times its weights, and the gradients of both.

They are too small for a BLAS call to pay for its overhead, and their rows are picked by index.
"""

from typing import NamedTuple

from fsbench.nn._kernels.index_plans import SharedTerms
from fsbench.nn._kernels.jit import Array, Constant, blank_rows, counting, helper, inlined, kernel, scratch
from fsbench.nn._kernels.lanes import LANES, add_to, load, peek, poke, zeros
from fsbench.nn._kernels.weights import Table

TERMS_AT_ONCE = 64  # rows of the right factor, which then stay in the L1 cache


class Axis(NamedTuple):
    """Element k lies numbers[k] * step floats from the start."""

    numbers: Array
    step: int


class View(NamedTuple):
    """Some rows of a matrix that lies in a flat array."""

    values: Array
    start: int
    rows: Axis


@inlined
def row_start(view: View, row: int) -> int:
    return view.start + peek(view.rows.numbers, row) * view.rows.step


@helper
def multiply(out: View, left: View, columns: Axis, right: View, tile: Constant) -> None:
    """out[m, :] += sum over k of left[m, k] * right[k, :], for one tile of columns.

    Two rows of `out` are summed at once, or four narrow ones, so that no multiply-add waits for another.
    """
    empty, rows, terms = zeros(tile), len(out.rows.numbers), len(columns.numbers)
    narrow = len(tile) < 4
    for first in range(0, terms, TERMS_AT_ONCE):
        for m in range(0, rows, 4 if narrow else 2):
            at_a, at_b = row_start(left, m), row_start(left, min(m + 1, rows - 1))
            at_c, at_d = row_start(left, min(m + 2, rows - 1)), row_start(left, min(m + 3, rows - 1))
            a = b = c = d = empty
            for k in range(first, min(first + TERMS_AT_ONCE, terms)):
                column = peek(columns.numbers, k) * columns.step
                factor = load(right.values, row_start(right, k), empty)
                a += factor * peek(left.values, at_a + column)
                b += factor * peek(left.values, at_b + column)
                if narrow:
                    c += factor * peek(left.values, at_c + column)
                    d += factor * peek(left.values, at_d + column)
            add_to(out.values, row_start(out, m), a)
            if m + 1 < rows:
                add_to(out.values, row_start(out, m + 1), b)
            if narrow and m + 2 < rows:
                add_to(out.values, row_start(out, m + 2), c)
            if narrow and m + 3 < rows:
                add_to(out.values, row_start(out, m + 3), d)


@kernel
def shared_forward(pooled: Array, terms: SharedTerms, table: Table) -> Array:
    """shared[r] = sum over taps of pooled[sources[tap, r]] @ table[pool of r, tap].

    pooled is (segments, height), and shared (results, padded outputs). `table` holds the pools' weights.
    """
    _, tiles, height, width = table.weights.shape
    taps, results = terms.sources.shape
    shared, numbers = blank_rows(results, tiles * width), counting(results)
    for matrix in range(len(table.weights)):
        first, last = peek(terms.bounds, matrix // taps), peek(terms.bounds, matrix // taps + 1)
        basis = View(pooled.ravel(), 0, Axis(terms.sources[matrix % taps][first:last], height))
        for tile in range(tiles):
            out = View(shared.ravel(), tile * width, Axis(numbers[first:last], tiles * width))
            corner = (matrix * tiles + tile) * height * width
            weights = View(table.weights.ravel(), corner, Axis(table.used, width))
            multiply(out, basis, Axis(table.used, 1), weights, table.tile)
    return shared


@kernel
def shared_weight_gradient(pooled: Array, terms: SharedTerms, d_table: Table, d_shared: Array) -> None:
    """d_table[pool, tap] += sum over the pool's results r of outer(pooled[sources[tap, r]], d_shared[r])."""
    _, tiles, height, width = d_table.weights.shape
    taps, numbers = len(terms.sources), counting(len(d_shared))
    functions = View(pooled.ravel(), 0, Axis(d_table.used, 1))
    for matrix in range(len(d_table.weights)):
        first, last = peek(terms.bounds, matrix // taps), peek(terms.bounds, matrix // taps + 1)
        segments = Axis(terms.sources[matrix % taps][first:last], height)
        for tile in range(tiles):
            corner = (matrix * tiles + tile) * height * width
            out = View(d_table.weights.ravel(), corner, Axis(d_table.used, width))
            gradient = View(d_shared.ravel(), tile * width, Axis(numbers[first:last], tiles * width))
            multiply(out, functions, segments, gradient, d_table.tile)


@kernel
def shared_basis_gradient(count: int, terms: SharedTerms, table: Table, d_shared: Array) -> Array:
    """d_pooled[sources[tap, r]] += d_shared[r] @ transpose(table[pool of r, tap]), over all r and taps.

    d_pooled is (count, height), and starts as zeros.
    """
    tiles, height, width = table.weights.shape[1], table.weights.shape[2], len(table.tile) * LANES
    taps, numbers = len(terms.sources), counting(max(len(d_shared), width))
    d_pooled = blank_rows(count, height)
    transposed, outputs = scratch(width * height), numbers[:width]
    for matrix in range(len(table.weights)):
        first, last = peek(terms.bounds, matrix // taps), peek(terms.bounds, matrix // taps + 1)
        segments = Axis(terms.sources[matrix % taps][first:last], height)
        for tile in range(tiles):
            corner = (matrix * tiles + tile) * height * width
            for place in range(height):
                for output in range(width):
                    weight = peek(table.weights, corner + place * width + output)
                    poke(transposed, output * height + place, weight)
            gradient = View(d_shared.ravel(), tile * width, Axis(numbers[first:last], tiles * width))
            for place in range(0, height, width):
                out = View(d_pooled.ravel(), place, segments)
                weights = View(transposed, place, Axis(outputs, height))
                multiply(out, gradient, Axis(outputs, 1), weights, table.tile)
    return d_pooled
