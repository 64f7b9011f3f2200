import math
import subprocess
import sys

import numpy as np
import pytest
import torch
from group_helpers import generators, listed_orbits, sympy_group
from hypothesis import given
from hypothesis import strategies as st

from fsbench.nn import groups


@pytest.mark.parametrize(
    ("name", "degree", "size"),
    [
        ("S1", 1, 1),
        ("S2", 2, 2),
        ("S5", 5, 120),
        ("C6", 6, 6),
        ("D6", 6, 12),
        ("T4", 4, 1),
        ("S3 x C5", 15, 30),
        ("c2xc3xs_3", 18, 36),
        ("C3wrS2", 6, 3**2 * 2),
        ("S2wrC3", 6, 2**3 * 3),
        ("S3wrT2", 6, 6**2),
        ("S2wrS2xC3", 12, 8 * 3),
    ],
)
def test_named_groups_have_their_textbook_sizes(name, degree, size):
    group = groups.as_group(name)
    assert (group.degree, sympy_group(group.generators).order()) == (degree, size)
    assert groups.as_group(group.name) == group


@given(generators(3), generators(3))
def test_product_sizes(a, b):
    first, second = sympy_group(a).order(), sympy_group(b).order()
    assert sympy_group(groups.direct_product(a, b).generators).order() == first * second
    assert sympy_group(groups.wreath_product(a, b).generators).order() == first ** len(b[0]) * second


@given(generators(), st.integers(0, 3))
def test_orbits_match_those_of_the_listed_group(gens, order):
    assert groups.orbits(gens, order).flatten().tolist() == list(listed_orbits(gens, order).values())


def test_hand_worked_patterns():
    assert groups.orbits("C3", 2).tolist() == [[0, 1, 2], [2, 0, 1], [1, 2, 0]]
    assert groups.orbits("S2wrS3", 2)[0].tolist() == [0, 1, 2, 2, 2, 2]
    assert groups.orbits("S2xS3", 2)[0].tolist() == [0, 1, 1, 2, 3, 3]


def test_every_way_to_give_a_group_gives_the_same_orbits():
    ring = [[1, 2, 3, 0], [3, 2, 1, 0]]
    for group in (ring, np.array(ring), torch.tensor(ring), sympy_group(ring), "D4"):
        assert torch.equal(groups.orbits(group, 2), groups.orbits(groups.dihedral(4), 2))


def test_groups_far_too_large_to_list():
    assert groups.orbits(groups.symmetric(50), 3).max() + 1 == 5
    assert groups.orbits("C16xC16", 2).max() + 1 == math.prod([16, 16])


@pytest.mark.parametrize(
    ("group", "error", "words"),
    [
        ([], ValueError, "needs a generator"),
        ([[1, 2, 3]], ValueError, "counting from 0"),
        ([[0, 0, 1]], ValueError, "once"),
        ([[1, 0], [1, 2, 0]], ValueError, "0..1 once"),
        ([1, 2, 0], TypeError, "list of permutations"),
        ([[1.0, 0.0]], TypeError, "whole numbers"),
        (5, TypeError, "list of permutations"),
        ("Q8", ValueError, "Unknown group 'Q8'"),
        ("S0", ValueError, "n >= 1"),
        ("S99999999999", ValueError, "GB of memory"),
    ],
)
def test_bad_groups_are_explained(group, error, words):
    with pytest.raises(error, match=words):
        groups.as_group(group)


def test_the_library_loads_without_sympy_or_scipy_graphs():
    code = "import sys, fsbench.nn; print({'sympy.combinatorics', 'scipy.sparse.csgraph'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
