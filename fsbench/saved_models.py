"""Trained networks as safetensors files, with what is needed to build them again."""

import json
from dataclasses import asdict
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.torch import load_file, save
from torch import nn

from fsbench import registry
from fsbench.contract import Spec
from fsbench.contract.features import load_state
from fsbench.errors import InputError
from fsbench.runs import Run
from fsbench.sources import is_reference

FORMAT = 1


def to_bytes(run: Run, trained: nn.Module) -> bytes:
    config, task = run.config, run.config.open_task()
    info = {
        "format": FORMAT,
        "run_id": run.id,
        **config.names,
        "versions": config.versions,
        "spec": asdict(task.spec),
        "settings": config.settings["model"],
    }
    state = task.unadapt(trained).state_dict()
    tensors = {name: value.detach().cpu().contiguous().clone() for name, value in state.items()}
    return save(tensors, {"fsbench": json.dumps(info)})


def load_model(path: str | Path, model: str | None = None) -> nn.Module:
    """The network that `--save-models` kept at `path`, in eval mode.

    A file never chooses code to run, so for a model of your own pass `model="file.py:name"` again.
    """
    try:
        with safe_open(path, "pt") as file:
            info = json.loads((file.metadata() or {})["fsbench"])
    except (OSError, SafetensorError, KeyError, ValueError):
        cause = "is not a model that fsbench saved" if Path(path).exists() else "does not exist"
        raise InputError(f"{path} {cause}. `fsbench run --save-models` writes them to OUT/models.") from None
    if info["format"] > FORMAT:
        raise InputError(
            f"{path} has format {info['format']}, newer than this fsbench reads. Upgrade fsbench."
        )
    if model is None and is_reference(info["model"]):
        raise InputError(
            f"{path} holds your own model {info['model']}. Name it again, as model='file.py:name'."
        )
    spec = Spec(info["spec"]["kind"], tuple(info["spec"]["input_shape"]), info["spec"]["outputs"])
    entry = registry.for_kind(registry.find("model", model or info["model"]), spec.kind)
    if entry is None:
        raise InputError(f"{path} holds a model for {spec.kind}, which {model} does not take.")
    settings = {k: entry.settings[k].check(v) for k, v in info["settings"].items() if k in entry.settings}
    network = entry.build(spec, **settings)
    try:
        load_state(network, load_file(path))
    except RuntimeError as error:
        raise InputError(
            f"{path} does not fit the model {entry.name}: {' '.join(str(error).split())}"
        ) from None
    return network.eval()
