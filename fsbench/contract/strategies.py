"""How a continual-learning strategy describes itself."""

from collections.abc import Callable, Mapping
from typing import Any, get_args

from fsbench.contract.entry import Builder, TrainsOn, describing
from fsbench.errors import unknown


def strategy(
    name: str | None = None,
    *,
    version: int = 1,
    trains_on: TrainsOn = "current",
    needs_gradients: bool = True,
    needs_classes: bool = False,
    needs_features: bool = False,
    needs_partial_fit: bool = False,
    resumes: bool = False,
    step_cost: float = 1.0,
    tuned: Mapping[str, Mapping[str, Any]] | None = None,
    **defaults: Any,
) -> Callable[[Builder], Builder]:
    """Describe a function or class that gives an Avalanche plugin, a list of them, or a whole strategy.

    Its keyword parameters are its settings. With `**kwargs` it also gets Avalanche's usual `model`,
    `optimizer`, `criterion` and so on.

    Args:
        name: a built-in strategy's name. Your own goes by `file.py:function`.
        version: to be raised when a built-in strategy's results change.
        trains_on: the "current" experience, those "seen" so far, "all" at once, or its own "buffer".
            With "all" the engine joins the stream into one experience. Otherwise a network's strategy
            gathers its data itself, and this serves the time estimate.
        needs_gradients: False lets estimators take part. They are fitted afresh on what `trains_on` names.
        needs_classes: it works on class logits, so tasks without classes skip it.
        needs_features: it calls `fsbench.split_network`, so networks that offer no features are skipped.
        needs_partial_fit: it serves only estimators, which go on learning by `partial_fit`.
        resumes: its whole state follows from the data and the seed, so a checkpoint can resume its runs.
        step_cost: the time of a step after the first experience, in plain steps, for the time estimate.
        defaults: its own values of settings such as `lr`. A model's own values come first.
        tuned: other values for a task or a scenario, as in `{"classes": {"strength": 100}}`.

    Example:
        >>> from avalanche.training.plugins import ReplayPlugin
        >>> @strategy(step_cost=2)
        ... def small_replay(buffer=20):
        ...     return ReplayPlugin(mem_size=buffer)
        >>> small_replay().mem_size
        20
    """
    if trains_on not in get_args(TrainsOn):
        raise unknown("value of trains_on", str(trains_on), get_args(TrainsOn))
    return describing(
        "strategy",
        name,
        version,
        trains_on=trains_on,
        needs_gradients=needs_gradients and not needs_partial_fit,
        needs_classes=needs_classes,
        needs_features=needs_features,
        needs_partial_fit=needs_partial_fit,
        resumes=resumes,
        step_cost=step_cost,
        defaults=defaults,
        tuned=tuned or {},
    )
