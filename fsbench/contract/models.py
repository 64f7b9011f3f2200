"""What a model is given, and how it describes itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from fsbench.contract.entry import Builder, describing
from fsbench.settings import OWN

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class Spec:
    """What a model is built for.

    Args:
        kind: the kind of data, such as "clouds", "signals" or "ratings". A task may name a new one.
        input_shape: one sample's shape: (points, channels), (copies, time), or (levels,) for one rating.
        outputs: the number of classes or of rating levels, or 1 for a numeric target.
        any_size: the samples are sets of different sizes. `input_shape` then begins with their median size.

    Example:
        >>> Spec("clouds", (1024, 3), 40).input_shape[-1]
        3
    """

    kind: str
    input_shape: tuple[int, ...]
    outputs: int
    any_size: bool = False


class Entries(NamedTuple):
    """A rating model's input: the listed entries of one matrix. It returns logits (entries, levels).

    Args:
        rows, columns: int64 (entries,).
        values: float32 (entries, levels). A rating is one-hot, or shared between two levels if it lies
            between them. A hidden rating is all zeros.

    Example:
        >>> two_ratings = Entries(torch.tensor([0, 1]), torch.tensor([4, 4]), torch.eye(5)[:2])
        >>> fsbench.build_model("ssem-scaled", "ratings-synthetic")(two_ratings).shape
        torch.Size([2, 5])
    """

    rows: "Tensor"
    columns: "Tensor"
    values: "Tensor"


def model(
    name: str | None = None,
    *,
    kind: str | None = None,
    any_size: bool = False,
    version: int = 1,
    costly: bool = False,
    tuned: Mapping[str, Mapping[str, Any]] | None = None,
    **defaults: Any,
) -> Callable[[Builder], Builder]:
    """Describe a function `build(spec, **settings)` that returns a network or a scikit-learn estimator.

    Args:
        name: a built-in model's name. Your own goes by `file.py:function`.
        kind: the only kind of data that it takes; other tasks skip it.
        any_size: it is written for sets of any size. Where sizes differ, an estimator then gets an array
            (samples,) of arrays (size, features), and not flat rows of resampled sets.
        version: to be raised when a built-in model's results change.
        costly: run it only when it is named.
        defaults: its own values of settings such as `lr`.
            `optimizer` may be a function `(network, lr)` that returns a torch optimiser. `schedule` may be a
            function of the share of an experience's steps that is done, which returns a factor on the rate.
        tuned: other such values for a task or a scenario, as in `{"classes": {"lr": 0.001}}`.

    Example:
        >>> @model(kind="clouds", lr=0.01)
        ... def tiny(spec, width=16):
        ...     layers = [torch.nn.Linear(spec.input_shape[-1], width), fsbench.nn.MaxPool()]
        ...     return torch.nn.Sequential(*layers, torch.nn.Linear(width, spec.outputs))
        >>> tiny(Spec("clouds", (64, 3), 40))(torch.rand(2, 64, 3)).shape
        torch.Size([2, 40])
    """
    own_recipe = {key: defaults[key] for key in ("optimizer", "schedule") if callable(defaults.get(key))}
    defaults |= dict.fromkeys(own_recipe, OWN)
    return describing(
        "model",
        name,
        version,
        kind=kind,
        any_size=any_size,
        costly=costly,
        defaults=defaults,
        tuned=tuned or {},
        own_recipe=own_recipe,
    )
