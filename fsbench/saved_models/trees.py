"""scikit-learn's decision trees as arrays. Its compiled code checks no index, so all are checked here."""

from typing import Any

import numpy as np
from sklearn.tree._tree import NODE_DTYPE, TREE_LEAF, Tree


def tree_arrays(tree: Tree) -> dict[str, Any]:
    """`values` is (nodes, outputs, classes), and `classes` (outputs,)."""
    state = tree.__getstate__()
    return {
        "features": tree.n_features,
        "classes": np.array(tree.n_classes),
        "depth": state["max_depth"],
        "nodes": state["nodes"],
        "values": state["values"],
    }


def build_tree(features: int, classes: np.ndarray, depth: int, nodes: np.ndarray, values: np.ndarray) -> Tree:
    own_nodes = np.zeros(len(nodes), NODE_DTYPE)  # its fields differ between releases of scikit-learn
    for field in set(nodes.dtype.names or ()) & set(NODE_DTYPE.names):
        own_nodes[field] = nodes[field]
    branches = np.flatnonzero(own_nodes["left_child"] != TREE_LEAF)
    children = np.stack([own_nodes["left_child"][branches], own_nodes["right_child"][branches]])
    tested = own_nodes["feature"][branches]
    is_sound = (
        len(nodes) > 0
        and values.shape == (len(nodes), len(classes), classes.max())
        and ((branches < children) & (children < len(nodes))).all()  # so every path ends
        and ((tested >= 0) & (tested < features)).all()
    )
    if not is_sound:
        raise ValueError("a decision tree points outside itself")
    tree = Tree(features, classes.astype(np.intp), len(classes))
    values = np.ascontiguousarray(values, np.float64)
    tree.__setstate__({"max_depth": depth, "node_count": len(nodes), "nodes": own_nodes, "values": values})
    return tree


def check_owner(attributes: dict[str, Any]) -> None:
    """An estimator checks the width of its input against its own count, which must be that of its tree."""
    tree = attributes.get("tree_")
    if isinstance(tree, Tree) and attributes.get("n_features_in_") != tree.n_features:
        raise ValueError("a decision tree has other features than its estimator")
