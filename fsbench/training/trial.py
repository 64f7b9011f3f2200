"""Try a model on one batch before a sweep, to report faults at once and to estimate its time."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import torch

from fsbench.errors import InputError
from fsbench.runs import Run
from fsbench.sources import describe
from fsbench.training.estimators import predict
from fsbench.training.recipes import Recipe
from fsbench.training.steps import make_step

TRIAL_ROWS = 300
HOOK_SECONDS = 1.5e-4  # Avalanche's share of a step


@dataclass(frozen=True)
class Pace:
    """Seconds per training sample and per scored sample."""

    train: float
    score: float


def _seconds(work: Callable[[], object], budget: float) -> float:
    """The quickest of the calls that fit the budget. The first warms up, and may compile."""
    work()
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < 20):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def try_out(run: Run, device: torch.device, budget: float) -> Pace:
    threads = torch.get_num_threads()
    try:
        torch.set_num_threads(run.config.settings["training"].get("threads", 1))
        with torch.random.fork_rng([]):
            return _try_network(run, device, budget) if run.config.is_network else _try_estimator(run)
    except Exception as error:
        names, spec = run.config.names, run.config.open_task().spec
        given = "" if isinstance(error, InputError) else f". One sample has the shape {spec.input_shape}."
        raise InputError(
            f"The model {names['model']} fails on a trial batch of {names['task']}: {describe(error)}{given}"
        ) from error
    finally:
        torch.set_num_threads(threads)


def _try_network(run: Run, device: torch.device, budget: float) -> Pace:
    task, recipe = run.config.open_task(), Recipe(run.config)
    training = recipe.training
    first = run.config.stream(run.train_size, run.seed)[0]
    (x, y), (held_out, _) = (
        [torch.from_numpy(array).to(device) for array in task.samples([split], training.batch_size)[0]]
        for split in (first.train, first.test)
    )
    network = task.adapt(run.config.build_model()).to(device)
    step = make_step(network, recipe.criterion, training, recipe.optimizer(network))
    if recipe.schedule and not 0 <= recipe.schedule(0.5) < math.inf:
        raise InputError("its function `schedule` must give a factor of 0 or more on the learning rate.")
    weight = next(network.parameters()).detach()

    def finish(_: object) -> None:
        weight.flatten()[:1].cpu()  # waits for a GPU

    train = _seconds(lambda: finish(step(recipe.augment(x), y)), budget) + HOOK_SECONDS
    with torch.no_grad():
        network.eval()
        return Pace(train / len(x), _seconds(lambda: finish(network(held_out)), budget / 3) / len(held_out))


def _try_estimator(run: Run) -> Pace:
    first = run.config.stream(run.train_size, run.seed)[0]
    (features, targets), (held_out, _) = (
        run.config.table(split, TRIAL_ROWS) for split in (first.train, first.validation)
    )
    if len(set(targets)) == 1:
        return Pace(0, 0)
    estimator, began = run.config.build_model(), time.perf_counter()
    estimator.fit(features, targets)
    fitted = time.perf_counter()
    predict(estimator, held_out)
    scored = time.perf_counter()
    return Pace(
        (fitted - began) / min(len(first.train), TRIAL_ROWS),
        (scored - fitted) / min(len(first.validation), TRIAL_ROWS),
    )


def try_strategy(run: Run) -> None:
    """Build the strategy once, on its network and stream."""
    from fsbench.training.avalanche_parts.benchmark import Benchmark
    from fsbench.training.avalanche_parts.building import build_strategy
    from fsbench.training.avalanche_parts.trying import Refused

    config, names = run.config, run.config.names
    try:
        with torch.random.fork_rng([]):
            network = config.open_task().adapt(config.build_model())
            build_strategy(config, Recipe(config), network, Benchmark(run), torch.device("cpu"))
    except Refused as error:
        where = f"{names['model']} on {names['task']} {config.scenario}"
        raise InputError(f"The strategy {names['strategy']} is refused for {where}: {error}") from None
    except Exception as error:
        raise InputError(f"The strategy {names['strategy']} cannot be built: {describe(error)}") from error
