"""A network's features: what its last layer, the classifier, receives. See docs/your-model.md."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor, nn

from fsbench.errors import InputError

HOW_TO_OFFER = (
    "Make it an nn.Sequential that ends in a layer with weights, or call its last layer `classifier`."
)


def find_classifier(network: nn.Module) -> nn.Module | None:
    """The layer whose output the network returns, if the network says which that is."""
    if isinstance(named := getattr(network, "classifier", None), nn.Module):
        return named
    if isinstance(inner := getattr(network, "network", None), nn.Module):  # what `Task.adapt` wraps
        return find_classifier(inner)
    if not (isinstance(network, nn.Sequential) and len(network)):
        return None
    last = network[-1]
    if isinstance(last, nn.Sequential) or hasattr(last, "classifier"):
        return find_classifier(last)
    return last if list(last.parameters()) else None


def _classifier(network: nn.Module) -> nn.Module:
    if (classifier := find_classifier(network)) is None:
        raise InputError(f"the network offers no features. {HOW_TO_OFFER}")
    if any(getattr(module, "_compiled_call_impl", None) for module in network.modules()):
        raise InputError("a compiled network cannot offer its features. Use --set compile=false.")
    return classifier


class FeatureExtractor(nn.Module):
    """A network without its classifier: inputs -> (batch, features). It shares the network's weights."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.whole = network

    def forward(self, *inputs: Any) -> Tensor:
        # The classifier's input takes the place of its output, so any way of batching the inputs still works.
        with _classifier(self.whole).register_forward_hook(lambda _, given, output: given[0]):
            features = self.whole(*inputs)
        if features.dim() != 2:
            raise InputError(
                f"the network's last layer gets shape {tuple(features.shape)}, but features must have the "
                "shape (batch, features). Pool before that layer."
            )
        return features


def split_network(network: nn.Module) -> tuple[nn.Module, nn.Module]:
    """The network as `(feature_extractor, classifier)`, which share its weights.

    The classifier is the network's attribute `classifier`, or else the last layer of an `nn.Sequential`.

    >>> import torch
    >>> extractor, classifier = split_network(nn.Sequential(nn.Linear(3, 8), nn.ReLU(), nn.Linear(8, 2)))
    >>> extractor(torch.ones(5, 3)).shape, classifier
    (torch.Size([5, 8]), Linear(in_features=8, out_features=2, bias=True))
    """
    return FeatureExtractor(network), _classifier(network)


def set_fitted_classifier(network: nn.Module, weight: Tensor | None, bias: Tensor | None) -> None:
    """In eval mode the network then returns `features @ weight.T + bias`. None gives it its own layer back.

    Both become part of its state, so a saved network predicts as its strategy did.
    """
    classifier = _classifier(network)
    if not hasattr(classifier, "fitted_weight"):
        classifier.register_forward_hook(_apply_fitted)
    classifier.register_buffer("fitted_weight", weight)
    classifier.register_buffer("fitted_bias", bias)


def _apply_fitted(classifier: Any, given: tuple[Tensor, ...], output: Tensor) -> Tensor:
    if classifier.training or classifier.fitted_weight is None:
        return output
    return given[0] @ classifier.fitted_weight.T + classifier.fitted_bias


def load_state(network: nn.Module, state: Mapping[str, Tensor]) -> None:
    """`load_state_dict`, also for a state that holds a fitted classifier."""
    fitted = {name.rpartition(".")[2]: value for name, value in state.items()}
    if "fitted_weight" in fitted and "fitted_bias" in fitted:
        set_fitted_classifier(network, fitted["fitted_weight"].clone(), fitted["fitted_bias"].clone())
    network.load_state_dict(state)
