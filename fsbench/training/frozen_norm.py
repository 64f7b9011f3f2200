"""The setting `freeze_norm`: batch norm keeps the statistics of the first experience."""

from typing import Any

from torch import nn
from torch.nn.modules.batchnorm import _BatchNorm
from torch.utils.hooks import RemovableHandle


def freeze_batch_norm(network: nn.Module) -> list[RemovableHandle]:
    """Hold each batch norm in eval mode until its handle is removed. Its scale and shift still learn.

    A hook does it before each call, since strategies call `network.train()` whenever they like.
    A layer that has seen no batch stays live, as in the fresh network with which GDumb starts again.
    """
    norms = [module for module in network.modules() if isinstance(module, _BatchNorm)]
    return [norm.register_forward_pre_hook(_to_eval_mode) for norm in norms if norm.num_batches_tracked]


def _to_eval_mode(module: nn.Module, inputs: Any) -> None:
    module.training = False
