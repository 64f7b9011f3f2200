"""Random groups, and slow, obvious versions of what the layers compute."""

import itertools

import numpy as np
import torch
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from sympy.combinatorics import Permutation, PermutationGroup


def generators(most=5):
    return st.integers(2, most).flatmap(lambda n: st.lists(st.permutations(range(n)), min_size=1, max_size=2))


def sympy_group(gens):
    return PermutationGroup([Permutation(list(images)) for images in gens])


def elements(gens):
    return [element.array_form for element in sympy_group(gens).generate()]


def listed_orbits(gens, order):
    """{index tuple: orbit number}, by applying every element of the group."""
    group, numbers = elements(gens), {}
    smallest = {
        index: min(tuple(g[i] for i in index) for g in group)
        for index in itertools.product(range(len(gens[0])), repeat=order)
    }
    return {index: numbers.setdefault(key, len(numbers)) for index, key in smallest.items()}


def act(images, x, order):
    for axis in range(1, order + 1):
        x = x.index_select(axis, torch.tensor(images).argsort())
    return x


def roughen(model, dtype=torch.float64):
    """Fresh splines are nearly flat, which would hide mistakes."""
    for name, parameter in model.to(dtype).named_parameters():
        if name.endswith("spline_weight"):
            torch.nn.init.normal_(parameter)
    return model


def sub_layer(layer, orbit, x):
    """(batch, in) -> (batch, out), edge by edge with SciPy's splines."""
    state = {name: value.numpy() for name, value in layer.state_dict().items()}
    x, span = x.numpy(), layer.spline_order + 2
    y = x / (1 + np.exp(-x)) @ state["base_weight"][orbit].T
    for i, knots in enumerate(state["grid"]):
        for j in range(len(knots) - span + 1):
            heights = np.nan_to_num(BSpline.basis_element(knots[j : j + span], extrapolate=False)(x[:, i]))
            y += np.outer(
                heights, state["spline_weight"][orbit, :, i, j] * state["spline_scaler"][orbit, :, i]
            )
    return torch.from_numpy(y)
