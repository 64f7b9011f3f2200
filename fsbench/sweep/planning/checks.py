"""Find the faults of a task, a metric or a model before any run depends on them."""

from itertools import product
from pathlib import Path

from fsbench._utils.grouping import value_order
from fsbench.contract import Entry, Spec, Task, TrainSize
from fsbench.contract.metric import BUILT_IN, FOR_CLASSES, FOR_NUMBERS, as_metric
from fsbench.errors import InputError
from fsbench.runs import RunConfig, Values, open_task
from fsbench.settings import settings_text
from fsbench.sources import describe
from fsbench.sweep.planning.choices import COLUMNS
from fsbench.sweep.planning.pairing import Abilities

MAX_PARAMETERS = 1_000_000_000  # 16 GB with their gradients and AdamW's moments
SEEDS_CHECKED = 20  # a later seed whose subset does not fit fails as a run, with the same message
_NOT_FOR_METRICS = {*COLUMNS, "backward_transfer", "forward_transfer", "gap_to_joint", "verdict", "generated"}
_NOT_FOR_METRICS |= {"train_seconds", "stored_samples", "stored_parameters", "study", "variant"}


def load_task(entry: Entry, data: Path | None, values: Values, download: bool) -> Task:
    try:
        task = open_task(entry.reference, str(data) if data else None, values)
        if download:
            task.download()
        task.fingerprint  # noqa: B018 (loads the data, so that its faults show here)
    except Exception as error:
        if entry.is_built_in:
            raise
        raise InputError(f"The task {entry.name} cannot load its data: {describe(error)}") from error
    return task


def metric_fits(name: str, task: Task) -> bool:
    """Whether `--set metric=name` means something for the task's targets."""
    return as_metric(name) in (FOR_CLASSES if task.learning_objective.classes else FOR_NUMBERS)


def check_streams(folds: list[RunConfig], train_size: TrainSize, seeds: int) -> None:
    """That the data can fill the stream in each fold, and that the task's own metric can score it."""
    if len(folds) > 1:  # the smallest first, so that an error names a train size that fits all
        folds = sorted(folds, key=_largest_size)
    for config, seed in product(folds, range(min(seeds, SEEDS_CHECKED))):
        try:
            stream = config.stream(train_size, seed)
        except InputError as error:
            fold = f", fold {config.fold}" if config.fold else ""
            raise InputError(f"{config.names['task']}{fold}: {error}") from None
    if config.metric in BUILT_IN and isinstance(config.open_task().metric, str):
        return
    if config.metric in _NOT_FOR_METRICS - BUILT_IN.keys():
        raise InputError(
            f"{config.names['task']}: the metric's name {config.metric} is taken by a column of the results. "
            f"Give it another, such as {config.metric}_score."
        )
    _, truth = config.open_task().table(stream[0].validation)
    try:
        float(config.open_metric().score(truth.copy(), truth))
    except Exception as error:
        raise InputError(
            f"{config.names['task']}: the metric {config.metric} must give one number for two arrays, "
            f"score(predicted, truth), but fails with {describe(error)}"
        ) from error


def _largest_size(config: RunConfig) -> tuple[float, str]:
    return value_order(config.open_task().train_sizes(config.scenario, **config.settings["scenario"])[-1])


def abilities(model: Entry, spec: Spec, values: Values) -> Abilities:
    """Build the model once, to see what it is."""
    import torch

    from fsbench.contract.features import find_classifier

    try:
        with torch.random.fork_rng([]):
            _check_parameter_count(model, spec, values)
            built = model.build(spec, **values)
    except _TooLarge:
        raise
    except Exception as error:
        raise InputError(
            f"The model {model.name} cannot be built by calling it with spec: {describe(error)}"
        ) from error
    if isinstance(built, torch.nn.Module):
        return Abilities(is_network=True, has_features=find_classifier(built) is not None)
    if hasattr(built, "fit") and hasattr(built, "predict"):
        return Abilities(is_network=False, has_partial_fit=hasattr(built, "partial_fit"))
    raise InputError(
        f"The model {model.name} returns a {type(built).__name__}. "
        "It must return a torch.nn.Module, or an estimator with fit and predict."
    )


class _TooLarge(InputError):
    pass


def _check_parameter_count(model: Entry, spec: Spec, values: Values) -> None:
    """Settings within their own limits can still multiply to too much. Meta tensors take no memory."""
    import torch

    changed = {name: value for name, value in values.items() if value != model.settings[name].default}
    if not (changed and model.is_built_in):  # a user's code may not expect meta tensors
        return
    with torch.device("meta"):
        built = model.build(spec, **values)
    count = sum(weight.numel() for weight in built.parameters()) if isinstance(built, torch.nn.Module) else 0
    if count > MAX_PARAMETERS:
        raise _TooLarge(
            f"With {settings_text(changed)}, {model.name} has {count:,} parameters, "
            f"but the limit is {MAX_PARAMETERS:,}. Use smaller values."
        )
