"""Kernels on a layer's parameters: packing them into a table, and the regulariser."""

from typing import NamedTuple

import numpy as np

from fsbench.nn._kernels.basis import Grid
from fsbench.nn._kernels.jit import Array, Constant, blank, kernel, scratch
from fsbench.nn._kernels.lanes import peek, poke


class Parameters(NamedTuple):
    """A layer's parameters, or their gradients, as flat arrays. A matrix is one tap of one sub-layer."""

    base: Array  # (matrices, outputs, inputs)
    spline: Array  # (matrices, outputs, inputs, splines)
    scaler: Array  # (matrices, outputs, inputs)


class Table(NamedTuple):
    """Weights with a row for each place of a `Grid`, cut into tiles of outputs. All padding is zero."""

    weights: Array  # (matrices, tiles, height, width); the height is a multiple of the width
    used: Array  # the places that are no padding
    tile: Constant  # width / LANES


@kernel
def pack(parameters: Parameters, grid: Grid, outputs: int, matrix_shape: tuple[int, int, int]) -> Array:
    """A table's weights (matrices, tiles, height, width): W = scaler * spline, and W_silu = base."""
    matrices, (tiles, height, width) = len(parameters.base) // (outputs * grid.inputs), matrix_shape
    table = blank(matrices * tiles * height * width)
    order = len(grid.live) - 1
    splines = grid.intervals - order
    for block in range(matrices * tiles):
        matrix, tile = divmod(block, tiles)
        for i in range(grid.inputs):
            first = (block * height + i * grid.intervals + order) * width
            for column in range(min(width, outputs - tile * width)):
                edge = (matrix * outputs + tile * width + column) * grid.inputs + i
                poke(table, (block * height + grid.silu + i) * width + column, peek(parameters.base, edge))
                scale = peek(parameters.scaler, edge)
                for j in range(splines):
                    weight = scale * peek(parameters.spline, edge * splines + j)
                    poke(table, first + j * width + column, weight)
    return table.reshape(matrices, tiles, height, width)


@kernel
def unpack(parameters: Parameters, grid: Grid, outputs: int, d_table: Array) -> Parameters:
    """The chain rule through `pack`: d_spline = scaler * dW, and d_scaler = spline . dW."""
    matrices, tiles, height, width = d_table.shape
    edges = len(parameters.base)
    gradients = Parameters(scratch(edges), scratch(len(parameters.spline)), scratch(edges))
    order = len(grid.live) - 1
    splines = grid.intervals - order
    for block in range(matrices * tiles):
        matrix, tile = divmod(block, tiles)
        for i in range(grid.inputs):
            first = (block * height + i * grid.intervals + order) * width
            for column in range(min(width, outputs - tile * width)):
                edge = (matrix * outputs + tile * width + column) * grid.inputs + i
                poke(gradients.base, edge, peek(d_table, (block * height + grid.silu + i) * width + column))
                scale, along = peek(parameters.scaler, edge), np.float32(0)
                for j in range(splines):
                    gradient = peek(d_table, first + j * width + column)
                    poke(gradients.spline, edge * splines + j, gradient * scale)
                    along += gradient * peek(parameters.spline, edge * splines + j)
                poke(gradients.scaler, edge, along)
    return gradients


@kernel
def penalty(spline: Array, sub_layers: int, splines: int) -> tuple[float, Array]:
    """The regulariser of flat spline weights c (sub-layers, edges, splines), and each edge's slope by |c|.

    In a sub-layer, with a = mean(|c|) per edge, A = sum(a) and q = a / A:

        value = A + H,  where H = -sum(q log q)
        d value / d |c| = (1 - (log q + H) / A) / splines
    """
    edges = len(spline) // (sub_layers * splines)
    value, slopes = 0.0, blank(sub_layers * edges)
    for first in range(0, len(slopes), edges):
        size, whole, entropy = slopes[first : first + edges], 0.0, 0.0
        for j in range(splines):
            for edge in range(edges):
                poke(size, edge, peek(size, edge) + abs(peek(spline, (first + edge) * splines + j)))
        for edge in range(edges):
            whole += peek(size, edge)
        inverse = 1 / whole if whole > 0 else 0.0
        for edge in range(edges):
            share = np.float32(peek(size, edge) * inverse)
            log_share = np.log(share) if share > 0 else np.float32(0)
            entropy -= float(share * log_share)
            poke(size, edge, log_share)
        value += whole / splines + entropy
        for edge in range(edges):
            poke(size, edge, 1 / splines - (peek(size, edge) + entropy) * inverse)
    return value, slopes


@kernel
def penalty_gradient(spline: Array, slopes: Array, d_value: float) -> Array:
    """d_value * slope * sign(c), from the slopes of `penalty`."""
    d_spline, splines = scratch(len(spline)), len(spline) // len(slopes)
    for edge in range(len(slopes)):
        slope = peek(slopes, edge) * np.float32(d_value)
        for at in range(edge * splines, (edge + 1) * splines):
            poke(d_spline, at, slope)
    for at in range(len(spline)):
        sign = np.float32(peek(spline, at) > 0) - np.float32(peek(spline, at) < 0)
        poke(d_spline, at, peek(d_spline, at) * sign)
    return d_spline
