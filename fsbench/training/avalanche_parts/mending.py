"""Make Avalanche 0.6.0's own plugins and strategies work on our networks and streams, or refuse them.

This applies however they were made: named on the command line, or inside a user's function.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from avalanche import models, training
from avalanche.core import SupervisedPlugin
from avalanche.models.base_model import BaseModel
from avalanche.training import plugins
from avalanche.training.plugins import bic
from avalanche.training.plugins.cope import L2Normalization
from avalanche.training.templates.base_sgd import PeriodicEval
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from torch import Tensor, nn
from torchvision.models.feature_extraction import get_graph_node_names

from fsbench.contract.features import FeatureExtractor, split_network
from fsbench.training.avalanche_parts.trying import Refused, Setup, check_features, trains_on_one_sample
from fsbench.training.batches import as_tensors, batch_sizes, draw

Mend = Callable[[Any, Any, Setup], None]  # gets the part that it mends, the whole strategy, and the setup
_MENDS: list[tuple[tuple[type, ...], Mend]] = []
_NCM_UPDATES = plugins.CurrentDataNCMUpdate, plugins.MemoryNCMUpdate, plugins.NCMOracle
_FECAM_UPDATES = plugins.CurrentDataFeCAMUpdate, plugins.MemoryFeCAMUpdate, plugins.FeCAMOracle


def mend(strategy: Any, setup: Setup) -> None:
    for part in (strategy, *strategy.plugins):
        for kinds, apply in _MENDS:
            if isinstance(part, kinds):
                apply(part, strategy, setup)


def _mends(*kinds: type) -> Callable[[Mend], Mend]:
    def register(function: Mend) -> Mend:
        _MENDS.append((kinds, function))
        return function

    return register


def _add_hooks(strategy: Any, **hooks: Callable[[], None]) -> None:
    """Each runs after the same hook of all plugins so far."""
    plugin = SupervisedPlugin()
    for name, hook in hooks.items():
        setattr(plugin, name, lambda *_, hook=hook, **kwargs: hook())
    strategy.plugins.append(plugin)


def _draws(dataset: Any, count: int, device: torch.device) -> Iterator[list[Tensor]]:
    """Endless batches, also from fewer than `count` samples."""
    tensors = as_tensors(dataset, device)
    while True:
        yield draw(tensors, count)


def _class_sizes(setup: Setup) -> list[Tensor]:
    """For each experience, the training samples of each of its classes."""
    return [y.unique(return_counts=True)[1] for _, y in setup.benchmark.train]


# What a strategy needs of the stream


@_mends(training.ICaRLLossPlugin, training.MaskedCrossEntropy, plugins.BiCPlugin)
def _new_classes(part: Any, strategy: Any, setup: Setup) -> None:
    if setup.benchmark.has_recurring_classes:
        raise Refused("it needs new classes in each experience. Use --scenario classes.")


@_mends(training.JointTraining)
def _joint(part: Any, strategy: Any, setup: Setup) -> None:
    if setup.benchmark.n_experiences > 1:
        raise Refused(
            'it trains once, on all data. Put @fsbench.strategy(trains_on="all") above your function.'
        )


@_mends(plugins.RWalkPlugin)
def _rwalk(part: Any, strategy: Any, setup: Setup) -> None:
    steps = setup.training.epochs * len(batch_sizes(len(setup.benchmark.train[0][0]), strategy.train_mb_size))
    if steps < part.delta_t:
        raise Refused(f"it needs delta_t steps in an experience, and the first has {steps}. Lower delta_t.")


@_mends(plugins.RARPlugin)
def _rar(part: Any, strategy: Any, setup: Setup) -> None:
    if not part.use_adversarial_replay:
        return
    inputs, _ = setup.benchmark.train[0]
    if inputs.min() < 0 or inputs.max() > 1:
        raise Refused(
            "its attack clips inputs to [0, 1], and these lie outside. "
            "Use --set use_adversarial_replay=false."
        )
    get_graph_node_names(strategy.model)  # raises if torch.fx cannot trace the network


@_mends(plugins.BiCPlugin)
def _bic(part: Any, strategy: Any, setup: Setup) -> None:
    seen = 0
    for sizes in _class_sizes(setup):
        seen += len(sizes)
        if sizes.min() <= (held_out := max(part.get_group_lengths(seen))):
            raise Refused(
                f"it holds out up to {held_out} samples of a class, and one has only {int(sizes.min())}. "
                "Lower mem_size or val_percentage, or raise the train size."
            )
    bic.MultiStepLR = _multi_step_lr


def _multi_step_lr(*arguments: Any, verbose: bool, **options: Any) -> Any:
    """PyTorch 2.7 dropped the argument `verbose`, which BiC still passes."""
    return torch.optim.lr_scheduler.MultiStepLR(*arguments, **options)


@_mends(plugins.GSS_greedyPlugin)
def _gss(part: Any, strategy: Any, setup: Setup) -> None:
    needed = strategy.train_mb_size + 32  # a batch, and what Avalanche's loader adds to it
    seen = setup.training.epochs * len(setup.benchmark.train[0][0])
    if not needed <= part.mem_size <= seen:  # Avalanche would replay the empty places as samples of class 0
        raise Refused(
            f"its buffer must hold {needed} samples, and be filled by the first experience's {seen}. "
            "Set mem_size between the two."
        )
    part.ext_mem_list_x = setup.inputs.new_zeros(part.mem_size, *setup.inputs.shape[1:])
    gradients = part.get_rand_mem_grads

    def of_what_there_is(strategy: Any, grad_dims: list[int], gss_batch_size: int) -> Tensor:
        return gradients(strategy, grad_dims, min(gss_batch_size, part.ext_mem_list_current_index))

    part.get_rand_mem_grads = of_what_there_is


# What it needs of the network


@_mends(training.MER, plugins.MIRPlugin)
def _single_samples(part: Any, strategy: Any, setup: Setup) -> None:
    is_mer = isinstance(part, training.MER)
    if (is_mer or part.batch_size_mem == 1) and not trains_on_one_sample(strategy.model, setup):
        remedy = "Use another model." if is_mer else "Raise batch_size_mem."
        raise Refused(f"it trains on single samples, which this network's batch norm cannot. {remedy}")


@_mends(plugins.CWRStarPlugin, plugins.LFLPlugin)
def _linear_classifier(part: Any, strategy: Any, setup: Setup) -> None:
    if getattr(part, "cwr_layer_name", None):
        last = dict(strategy.model.named_modules()).get(part.cwr_layer_name)
    else:
        layers = [module for module in strategy.model.modules() if isinstance(module, nn.Linear)]
        last = layers[-1] if layers else None
    if not hasattr(last, "weight") or len(last.weight) != setup.benchmark.n_classes:  # type: ignore[union-attr]
        raise Refused("it needs an nn.Linear as the network's last layer. Use a model that ends in one.")


class _WithGetFeatures(nn.Module, BaseModel):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor) -> Tensor:
        return self.network(x)

    def get_features(self, x: Tensor) -> Tensor:
        own = getattr(self.network, "get_features", None)
        return own(x) if own else FeatureExtractor(self.network)(x)


@_mends(plugins.LFLPlugin)
def _lfl(part: Any, strategy: Any, setup: Setup) -> None:
    if not hasattr(strategy.model, "get_features"):
        check_features(strategy.model, setup)
    if not isinstance(strategy.model, BaseModel):
        strategy.model = _WithGetFeatures(strategy.model)


@_mends(plugins.FeatureDistillationPlugin)
def _feature_distillation(part: Any, strategy: Any, setup: Setup) -> None:
    if part.mode == "mse":
        raise Refused("Avalanche 0.6.0 calls mse_loss wrongly in this mode. Use --set mode=cosine.")
    if not isinstance(getattr(strategy.model, "features", ...), Tensor | None):
        check_features(strategy.model, setup)
        strategy.model = models.FeatureExtractorModel(*split_network(strategy.model))


@_mends(*_FECAM_UPDATES)
def _covariances(part: Any, strategy: Any, setup: Setup) -> None:
    classes = setup.benchmark.n_classes
    if min(sizes.min() for sizes in _class_sizes(setup)) < 2:
        raise Refused("it needs two training samples of each class for a covariance. Raise the train size.")
    if isinstance(part, plugins.MemoryFeCAMUpdate) and part.storage_policy.max_size < 2 * classes:
        raise Refused(f"it needs two stored samples of each class. Use --set mem_size={2 * classes} or more.")


@_mends(*_NCM_UPDATES, *_FECAM_UPDATES, training.ICaRL, training.SCR)
def _class_means(part: Any, strategy: Any, setup: Setup) -> None:
    if setup.training.select == "validation":
        raise Refused("its class means are computed only after an experience. Use --set select=last.")
    if not hasattr(strategy.model, "eval_classifier"):
        check_features(strategy.model, setup)
        # Tukey's transform takes square roots, and features may be negative.
        means = (
            models.NCMClassifier() if isinstance(part, _NCM_UPDATES) else models.FeCAMClassifier(tukey=False)
        )
        strategy.model = models.TrainEvalModel(*split_network(strategy.model), means)
    strategy.model.eval_classifier.max_class = setup.benchmark.n_classes - 1  # one output for each class


@_mends(plugins.GenerativeReplayPlugin)
def _generator(part: Any, strategy: Any, setup: Setup) -> None:
    if not hasattr(part.generator or strategy.model, "generate"):
        raise Refused("it needs a model with the method `generate`. Pass its strategy as generator_strategy.")


# Faults that would leave a strategy idle, or stop it


@_mends(training.ICaRLLossPlugin, training.MaskedCrossEntropy)
def _losses(part: Any, strategy: Any, setup: Setup) -> None:
    """These plugins act only as the criterion."""
    strategy._criterion = part


@_mends(plugins.SynapticIntelligencePlugin)
def _synaptic_intelligence(part: Any, strategy: Any, setup: Setup) -> None:
    """On a CPU it keeps views of the weights where it means copies, so that they never seem to move."""

    def copy_all(kept: dict[str, Any]) -> None:
        for weights in kept.values():
            weights.data = weights.data.clone()

    _add_hooks(
        strategy,
        before_training_exp=partial(copy_all, part.ewc_data[0]),
        before_training_iteration=partial(copy_all, part.syn_data["old_theta"]),
    )


@_mends(plugins.MIRPlugin)
def _mir(part: Any, strategy: Any, setup: Setup) -> None:
    """It leaves out the classes of the last batch, which in a long experience may be all that it holds."""

    def replay_all() -> None:
        part.replay_loader = _draws(part.storage_policy.buffer, part.subsample, setup.device)

    _add_hooks(strategy, after_training_exp=replay_all)


@_mends(plugins.CoPEPlugin)
def _cope(part: Any, strategy: Any, setup: Setup) -> None:
    """It takes an experience for one batch: it stops after one step, and only then moves its prototypes."""
    with torch.no_grad():
        part.p_size = strategy.model.eval()(setup.inputs).shape[1]
    part.n_classes, part.max_it_cnt, part.initialized = setup.benchmark.n_classes, math.inf, True
    part._init_new_prototypes(torch.arange(part.n_classes, device=setup.device))
    strategy.model = nn.Sequential(strategy.model, L2Normalization())  # its own way misses a nested layer
    strategy._criterion = part.ppp_loss
    _add_hooks(strategy, after_update=part._update_prototypes)


@_mends(training.DER, training.ER_ACE, training.ER_AML, training.FeatureReplay)
def _small_buffers(part: Any, strategy: Any, setup: Setup) -> None:
    """With less than a batch in a buffer, these replay nothing, or wait for a batch for ever."""
    wanted = part.batch_size_mem or part.train_mb_size

    def replay_what_there_is() -> None:
        if not (part.clock.train_exp_counter and len(buffer := part.storage_policy.buffer)):
            return
        part.batch_size_mem = min(wanted, len(buffer))
        if len(buffer) < wanted or part.replay_loader is None:
            part.replay_loader = _draws(buffer, wanted, setup.device)
        if isinstance(part, training.ER_AML):
            groups = filter(len, part.storage_policy.buffer_datasets)
            part.pos_neg_loaders = [_draws(group, part.train_mb_size, setup.device) for group in groups]

    _add_hooks(strategy, before_training_exp=replay_what_there_is)
    if isinstance(part, training.FeatureReplay):  # its criterion draws from the buffer in evaluation too
        _add_hooks(strategy, before_eval=replay_what_there_is)


@_mends(plugins.GEMPlugin)
def _gem(part: Any, strategy: Any, setup: Setup) -> None:
    """It asks for the solver quadprog, which Avalanche does not install."""
    part.solve_quadprog = lambda gradient: project(gradient, part.G, part.memory_strength)


def project(gradient: Tensor, memories: Tensor, margin: float) -> Tensor:
    """GEM's projection of a gradient (weights,), given the earlier experiences' (experiences, weights).

    The dual problem, min v'Pv / 2 + q'v for v >= margin, is non-negative least squares in v - margin.
    """
    rows, wanted = memories.cpu().double().numpy(), gradient.cpu().double().numpy()
    products = rows @ rows.T + 1e-3 * np.eye(len(rows))
    lower = np.linalg.cholesky(products)
    slope = rows @ wanted + margin * products.sum(1)
    excess, _ = nnls(lower.T, -solve_triangular(lower, slope, lower=True))
    return torch.from_numpy((excess + margin) @ rows + wanted).float()


@_mends(plugins.EarlyStoppingPlugin, plugins.LRSchedulerPlugin)
def _validation_scores(part: Any, strategy: Any, setup: Setup) -> None:
    """These read scores on the stream `valid`, which Avalanche computes only when it is asked to."""
    if isinstance(part, plugins.LRSchedulerPlugin):
        if setup.training.schedule != "constant":
            raise Refused("its scheduler and the run's would both set the rate. Use --set schedule=constant.")
        if part.metric != "val_loss":
            return
    elif part.val_stream_name.removesuffix("_stream") != "valid":
        raise Refused(f"the validation stream is called valid, not {part.val_stream_name}. Pass that name.")
    elif part.metric_name.startswith("Top1_Acc") and not setup.benchmark.n_classes:
        raise Refused("this task has no accuracy. Use --set metric_name=Loss_Stream --set mode=min.")
    if setup.is_single_pass:
        raise Refused("it decides between epochs, and a single pass has one. Use --set single_pass=false.")
    for periodic in strategy.plugins:
        if isinstance(periodic, PeriodicEval) and periodic.eval_every < 0:
            periodic.eval_every, periodic.do_initial = 1, True
            periodic.peval_mode = getattr(part, "peval_mode", "epoch")
