"""Labelled data of each kind in files, with its held-out inputs, and models trained on it."""

import json
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import trimesh
from safetensors import safe_open
from safetensors.torch import save_file

from fsbench.runs import Job
from fsbench.saved_models import to_bytes
from fsbench.training.execute import execute
from fsbench.training.messages import Note, TrainedModel
from support import one_run

SOLIDS = {
    "box": trimesh.creation.box,
    "cone": lambda: trimesh.creation.cone(1, 2, sections=8),
    "=ball": lambda: trimesh.creation.icosphere(1),
}


class Data(NamedTuple):
    """`held_out` is what `predict` takes for the test set, in its order."""

    task: str
    path: Any
    held_out: Any
    settings: dict


def meshes(folder):
    random = np.random.default_rng(0)
    for name, make in SOLIDS.items():
        for number, suffix in enumerate(["stl", "obj", "ply", "off"] * 2):
            path = folder / ("test" if number > 4 else "train") / name / f"{number}.{suffix}"
            path.parent.mkdir(parents=True, exist_ok=True)
            make().apply_scale(random.uniform(10, 40, 3)).apply_translation([100, 0, 5]).export(path)
    return Data("clouds", folder, folder / "test", {"points": 24})


def signal_sets(folder):
    random, y = np.random.default_rng(0), np.arange(45) % 3
    x = 50 + 9 * np.sin(np.arange(40) * (1 + y[:, None, None]) / 3) + 9 * random.normal(size=(45, 4, 40))
    np.savez(folder / "all.npz", x=x, y=np.array(["low", "mid", "high"])[y], is_test=np.arange(45) >= 33)
    np.save(folder / "new.npy", x[33:])
    return Data("signal-sets", folder / "all.npz", folder / "new.npy", {})


def ratings(folder):
    random = np.random.default_rng(0)
    users, items = np.unravel_index(np.sort(random.permutation(300)[:150]), (15, 20))
    table = pd.DataFrame(
        {"user": [f"u{user:02}" for user in users], "item": [f"{item:03}" for item in items]}
    )
    table["rating"] = (1 + users / 4 + random.normal(size=150)).round().clip(1, 5)
    table["split"] = np.where((random.random(150) < 0.1) | (users == 3), "test", "train")
    table.to_csv(folder / "all.csv", index=False)
    table.loc[table["split"] == "test", ["item", "user"]].to_csv(folder / "new.csv", index=False)
    return Data("ratings", folder / "all.csv", folder / "new.csv", {})


def images(folder):
    x, y = np.random.default_rng(0).integers(256, size=(50, 28, 28), dtype=np.uint8), np.arange(50) % 10
    np.savez(folder / "mnist.npz", x_train=x[:40], y_train=y[:40], x_test=x[40:], y_test=y[40:])
    return Data("mnist", folder / "mnist.npz", x[40:], {"padding": 2})


def sets(folder, label=lambda y: np.array(["low", "mid", "high"])[y]):
    """A table with a text feature, gaps and odd units. The new one has its columns in another order."""
    random, y = np.random.default_rng(0), np.arange(45) % 3
    of_row = np.arange(45).repeat(random.integers(1, 9, 45))
    table = pd.DataFrame({"id": [f"s{number:02}" for number in of_row], "label": label(y)[of_row]})
    table["mass"] = 5000 + 100 * (y[of_row] + random.normal(size=len(table)))
    table["charge"] = np.where(random.random(len(table)) < 0.1, np.nan, random.normal(size=len(table)))
    table["atom"] = random.choice(list("CHO"), len(table))
    table["split"] = np.where(of_row < 33, "train", "test")
    table.to_csv(folder / "all.csv", index=False)
    table.loc[of_row >= 33, ["atom", "charge", "id", "mass"]].to_csv(folder / "new.csv", index=False)
    return Data("sets", folder / "all.csv", folder / "new.csv", {})


def numeric_sets(folder):
    return sets(folder, lambda y: 300 + 7.5 * y + np.linspace(0, 1, len(y)))


def scans(folder, **settings):
    """Of different sizes, with normals and intensity."""
    random = np.random.default_rng(0)
    for number in range(24):
        path = folder / ("test" if number >= 16 else "train") / "ab"[number % 2] / f"{number}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        values = random.normal(size=(random.integers(20, 40), 7)) * [1, 1, 1 + number % 2, 1, 1, 1, 500]
        pd.DataFrame(values, columns=["x", "y", "z", "nx", "ny", "nz", "intensity"]).to_csv(path, index=False)
    return Data("clouds", folder, folder / "test", settings)


MAKERS = {
    "sets": sets,
    "numeric sets": numeric_sets,
    "channels": partial(scans, channels=["normals", "intensity"]),
    "own sizes": partial(scans, own_sizes=True),
    "own sizes and channels": partial(scans, own_sizes=True, points=30, channels=["intensity"]),
    "clouds": meshes,
    "signals": signal_sets,
    "ratings": ratings,
    "images": images,
}


class Saved(NamedTuple):
    path: Any
    run: Any
    record: dict
    trained: Any  # the object that the run scored
    notes: list


def run_on(data, model, **flags):
    flags["settings"] = data.settings | flags.get("settings", {})
    return one_run(data=data.path, task=data.task, model=model, **{"train_size": "all"} | flags)


def train_and_save(run, path):
    """As a sweep with --save-models does it, but in this process."""
    heard = []
    with mock.patch("fsbench.training.execute.to_bytes", wraps=to_bytes) as saving:
        record = execute(Job(run, save_model=True), heard.append)
    assert record["status"] == "done", record["error"]
    for message in heard:
        if isinstance(message, TrainedModel):
            path.write_bytes(message.content)
    notes = [message.text for message in heard if isinstance(message, Note)]
    return Saved(path, run, record, saving.call_args.args[1], notes)


def edited(path, out, change):
    """A copy of a saved model, after `change(info, tensors)`."""
    with safe_open(path, "pt") as file:
        info = json.loads(file.metadata()["fsbench"])
        tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    change(info, tensors)
    save_file(tensors, out, {"fsbench": json.dumps(info)})
    return out
