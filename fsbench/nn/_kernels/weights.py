"""Kernels on a layer's parameters: packing them for the row kernels, and the regulariser.

base and scaler are (sub-layers x taps, out, in); spline is (sub-layers x taps, out, in, splines).
"""

import numpy as np

from fsbench.nn._kernels.kernels import Array, kernel
from fsbench.nn._kernels.lanes import LANES


@kernel
def pack(base: Array, spline: Array, scaler: Array, table: Array) -> None:
    """Write the scaled weights into a zeroed table (sub-layers x taps, height, padded out)."""
    stack, outputs, inputs, splines = spline.shape
    for k in range(stack):
        for i in range(inputs):
            first = i // LANES * (splines + 1) * LANES + i % LANES
            for j in range(splines):
                row = table[k, first + j * LANES]
                for o in range(outputs):
                    row[o] = spline[k, o, i, j] * scaler[k, o, i]
            row = table[k, first + splines * LANES]
            for o in range(outputs):
                row[o] = base[k, o, i]


@kernel
def unpack(
    d_table: Array, spline: Array, scaler: Array, d_base: Array, d_spline: Array, d_scaler: Array
) -> None:
    """The chain rule through `pack`."""
    stack, outputs, inputs, splines = spline.shape
    for k in range(stack):
        for i in range(inputs):
            rows = d_table[k, i // LANES * (splines + 1) * LANES + i % LANES :]
            for o in range(outputs):
                scale, along = scaler[k, o, i], np.float32(0)
                for j in range(splines):
                    gradient = rows[np.uintp(j * LANES), o]
                    d_spline[k, o, i, j] = gradient * scale
                    along += gradient * spline[k, o, i, j]
                d_scaler[k, o, i] = along
                d_base[k, o, i] = rows[np.uintp(splines * LANES), o]


@kernel
def penalty(spline: Array, d_spline: Array) -> float:
    """The regulariser of spline weights (sub-layers, edges, splines). Writes its gradient."""
    sub_layers, edges, splines = spline.shape
    strength = np.empty(edges, np.float32)
    log_share = np.empty(edges, np.float32)
    value = 0.0
    for k in range(sub_layers):
        whole = 0.0
        for e in range(edges):
            size = np.float32(0)
            for j in range(splines):
                size += abs(spline[k, e, j])
            strength[e] = size / np.float32(splines)
            whole += strength[e]
        inverse = 1 / whole if whole > 0 else 0.0
        entropy = 0.0
        for e in range(edges):
            share = np.float32(strength[e] * inverse)
            log_share[e] = np.log(share) if share > 0 else 0
            entropy -= share * log_share[e]
        value += whole + entropy
        for e in range(edges):
            rate = np.float32((1 - (log_share[e] + entropy) * inverse) / splines)
            for j in range(splines):
                weight = spline[k, e, j]
                d_spline[k, e, j] = rate * (np.float32(weight > 0) - np.float32(weight < 0))
    return value
