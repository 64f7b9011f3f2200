"""Try on one batch what a strategy will ask of its network."""

import copy
from typing import NamedTuple

import torch
from torch import Tensor, nn

from fsbench.contract.features import split_network
from fsbench.errors import InputError
from fsbench.settings import Training
from fsbench.training.avalanche_parts.benchmark import Benchmark
from fsbench.training.steps import eval_mode


class Refused(InputError):
    """A strategy that would fail, or do nothing, on this network or stream."""


class Setup(NamedTuple):
    training: Training
    benchmark: Benchmark
    device: torch.device
    is_single_pass: bool

    @property
    def inputs(self) -> Tensor:
        """The first two training samples."""
        return self.benchmark.train[0][0][:2].to(self.device)


@torch.no_grad()
def check_features(network: nn.Module, setup: Setup) -> int:
    """The number of features, if the network is its classifier applied to them."""
    if setup.training.compile:
        raise Refused("a compiled network cannot offer its features. Use --set compile=false.")
    with eval_mode(network), torch.random.fork_rng([]):
        extractor, classifier = split_network(network)
        features, outputs = extractor(setup.inputs), network(setup.inputs)
        logits = classifier(features)
    if logits.shape != outputs.shape or not torch.allclose(logits, outputs, rtol=1e-3, atol=1e-4):
        raise Refused("the network does not return the output of its `classifier`. Name its very last layer.")
    return features.shape[1]


@torch.no_grad()
def trains_on_one_sample(network: nn.Module, setup: Setup) -> bool:
    try:
        with torch.random.fork_rng([]):
            copy.deepcopy(network).train()(setup.inputs[:1])
    except ValueError:  # of a batch norm
        return False
    return True
