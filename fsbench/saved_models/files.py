"""The file of a trained model: safetensors, with what builds and applies the model again as JSON.

A network's tensors are its `state_dict()`. An estimator and a preparation's arrays lie under `fsbench/`.
"""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pydantic import BaseModel, TypeAdapter, ValidationError
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from fsbench import registry
from fsbench._utils.text import listing, printable
from fsbench.contract import Entry, Spec
from fsbench.contract.features import load_state
from fsbench.contract.preparation import Preparation
from fsbench.errors import InputError
from fsbench.runs import Run
from fsbench.sources import describe, is_reference

FORMAT = 2
CHECKED_ROWS = (
    100  # of training and of test data, that a saved estimator must predict as the trained one does
)
_OWN = "fsbench/"
_ESTIMATOR, _PREPARATION = f"{_OWN}estimator", f"{_OWN}preparation/"
_WRITERS = "`fsbench fit` writes one, and `fsbench run --save-models` writes them to OUT/models."


class NotSaved(InputError):
    """A trained model that a file of arrays cannot hold."""


class Info(BaseModel):
    """The metadata `fsbench`. Format 1 ends with `settings`, which are the model's."""

    format: int
    run_id: str
    task: str
    model: str
    strategy: str
    versions: dict[str, str]
    spec: Spec
    settings: dict[str, Any]
    classes: tuple[str, ...] = ()
    preparation: str | None = None  # its name
    preparation_values: dict[str, Any] = {}


@dataclass(frozen=True)
class SavedModel:
    """`model` is the network, in eval mode, or the estimator."""

    info: Info
    entry: Entry
    model: Any
    preparation: Preparation | None


def to_bytes(run: Run, trained: Any) -> bytes:
    """`trained` is the run's adapted network, or its fitted estimator."""
    config, task = run.config, run.config.open_task()
    stream = config.stream(run.train_size, run.seed)
    versions = dict(config.versions)
    if config.is_network:
        state = task.unadapt(trained).state_dict()
        tensors = {name: value.detach().cpu().contiguous().clone() for name, value in state.items()}
    else:
        rows = [config.table(split, CHECKED_ROWS)[0] for split in (stream[-1].train, stream[-1].test)]
        content = _checked_estimator(run, trained, np.concatenate(rows))
        tensors = {_ESTIMATOR: torch.frombuffer(bytearray(content), dtype=torch.uint8)}
        if _is_from_scikit_learn(trained):
            versions["scikit-learn"] = version("scikit-learn")
    info = {
        "format": FORMAT,
        "run_id": run.id,
        **config.names,
        "versions": versions,
        "spec": task.spec,
        "settings": config.settings["model"],
        "classes": config.data["classes"],
    }
    if preparation := task.preparation([experience.train for experience in stream], config.is_network):
        values = {field.name: getattr(preparation, field.name) for field in fields(preparation)}  # type: ignore[arg-type]
        for name in [name for name, value in values.items() if isinstance(value, np.ndarray)]:
            tensors[_PREPARATION + name] = torch.from_numpy(values.pop(name).copy())
        info |= {"preparation": preparation.name, "preparation_values": values}
    return save(tensors, {"fsbench": json.dumps(info, default=asdict)})


def _is_from_scikit_learn(estimator: Any) -> bool:
    from fsbench.saved_models.permitted import parts_of

    return any(type(part).__module__.startswith("sklearn.") for part in parts_of(estimator))


def _checked_estimator(run: Run, trained: Any, rows: np.ndarray) -> bytes:
    """It is opened again at once, so that what was lost shows now, and not when the model is needed."""
    from fsbench.saved_models.estimators import pack, unpack
    from fsbench.saved_models.permitted import Permitted

    left_out: list[str] = []
    has_classes = bool(run.config.data["classes"])
    try:
        permitted = Permitted(run.config.entry("model"), run.config.build_model())
        content, left_out = pack(trained, permitted)
        opened = unpack(content, permitted, "the saved copy")
        pairs = zip(_outputs(opened, rows, has_classes), _outputs(trained, rows, has_classes), strict=True)
        if all(np.allclose(saved, own, rtol=1e-6, atol=1e-9) for saved, own in pairs):
            return content
        fault = "predicts otherwise"
    except Exception as error:
        fault = f"fails with {describe(error)}"
    lost = f" These parts cannot be stored: {listing(left_out)}." if left_out else ""
    raise NotSaved(
        f"{run.config.names['model']} cannot be saved as plain arrays: its saved copy {fault.rstrip('.')}."
        f"{lost} Create its parts in the builder rather than in fit, or give the estimator the methods "
        "state_dict() and load_state_dict(state)."
    )


def _outputs(estimator: Any, rows: np.ndarray, has_classes: bool) -> Iterator[np.ndarray]:
    for method in ["predict", "predict_proba"] if has_classes else ["predict"]:
        if hasattr(estimator, method):
            np.random.seed(0)  # for one that draws while it predicts
            torch.default_generator.manual_seed(0)
            yield np.asarray(getattr(estimator, method)(rows))


def load_model(path: str | Path, model: str | None = None) -> Any:
    """The network, in eval mode, or the estimator that `fsbench fit` or `--save-models` kept at `path`.

    It takes prepared inputs; `fsbench.predict` prepares them too.

    Args:
        path: the saved model.
        model: `file.py:name`, if the file holds a model of your own. A file never chooses code to run.

    Example:
        >>> file = fsbench.fit("results/reference/paper-signals", out="waves", copies=2, length=16)
        >>> load_model(file).predict_proba(np.ones((5, 2 * 16))).shape
        (5, 3)
    """
    return open_model(path, model).model


def open_model(path: str | Path, model: str | None = None) -> SavedModel:
    info, tensors = _read(Path(path).expanduser())
    if model is None and is_reference(info.model):
        raise InputError(
            f"{path} holds your own model {printable(info.model)}, and a file never chooses code to run. "
            "Name it again, as --model file.py:name, or in Python model='file.py:name'."
        )
    entry = registry.for_kind(registry.find("model", model or info.model), info.spec.kind)
    if entry is None:
        name = printable(model or info.model)
        raise InputError(f"{path} holds a model for {info.spec.kind}, which {name} does not take.")
    with _blaming(path, f"does not fit the model {entry.name}"):
        settings = {k: entry.settings[k].check(v) for k, v in info.settings.items() if k in entry.settings}
        trained = _restored(entry, entry.build(info.spec, **settings), tensors)
    with _blaming(path, "is damaged"):
        preparation = _preparation(info, tensors)
    saved_with = info.versions.get("scikit-learn")
    if saved_with and saved_with.split(".")[:2] != version("scikit-learn").split(".")[:2]:
        warnings.warn(
            f"{path} was saved with scikit-learn {printable(saved_with)}, but this is "
            f"{version('scikit-learn')}. If it fails or predicts otherwise, fit it again.",
            stacklevel=3,
        )
    return SavedModel(info, entry, trained, preparation)


def _read(path: Path) -> tuple[Info, dict[str, Tensor]]:
    try:
        with safe_open(path, "pt") as file:
            metadata = json.loads((file.metadata() or {})["fsbench"])
            if metadata["format"] <= FORMAT:
                # Copied, since a tensor that maps the file would change, or lock it, when it is fitted again.
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
                return Info.model_validate(metadata), tensors
    except (OSError, SafetensorError, KeyError, TypeError, ValueError, ValidationError, RecursionError):
        cause = "is not a model that fsbench saved" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. {_WRITERS}") from None
    raise InputError(
        f"{path} has format {metadata['format']}, newer than this fsbench reads. Upgrade fsbench."
    )


@contextmanager
def _blaming(path: str | Path, cause: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"{path} {cause}: {printable(describe(error))[:1000]}") from None


def _restored(entry: Entry, fresh: Any, tensors: dict[str, Tensor]) -> Any:
    if isinstance(fresh, nn.Module) == (_ESTIMATOR in tensors):
        raise InputError("one is a network, and the other an estimator.")
    if isinstance(fresh, nn.Module):
        load_state(fresh, {name: value for name, value in tensors.items() if not name.startswith(_OWN)})
        return fresh.eval()
    from fsbench.saved_models.estimators import unpack
    from fsbench.saved_models.permitted import Permitted

    return unpack(tensors[_ESTIMATOR].numpy().tobytes(), Permitted(entry, fresh), "its estimator")


def _preparation(info: Info, tensors: dict[str, Tensor]) -> Preparation | None:
    tasks = {entry.name: entry.build for entry in registry.built_in("task")}  # defines all preparations
    if info.format == 1 and info.task in tasks:
        return tasks[info.task].preparation_from_spec(info.spec)  # type: ignore[attr-defined]
    if info.preparation not in Preparation.by_name:
        return None
    values = dict(info.preparation_values)
    for name, tensor in tensors.items():
        if name.startswith(_PREPARATION):
            values[name.removeprefix(_PREPARATION)] = tensor.numpy()
    return TypeAdapter(Preparation.by_name[info.preparation]).validate_python(values)
