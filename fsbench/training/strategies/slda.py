"""Deep streaming linear discriminant analysis (Hayes and Kanan, 2020).

The paper starts from a pretrained network. Here the first experience trains it, and it is then frozen.
Avalanche's version never trains the network, and its running covariance depends on the order of the samples.
"""

from typing import Annotated, Any

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import cross_entropy

import fsbench
from fsbench.contract.features import FeatureExtractor, set_fitted_classifier
from fsbench.settings import Positive
from fsbench.training.batches import as_tensors
from fsbench.training.evaluation import network_outputs
from fsbench.training.storage import count_numbers

Shrinkage = Annotated[Positive, Field(le=1), "share of the covariance that gives way to its mean variance"]


class StreamingLDA:
    """Each class's mean and one shared covariance, from sums in float64 on the CPU."""

    def __init__(self, classes: int, features: int) -> None:
        self.counts = torch.zeros(classes, dtype=torch.float64)
        self.sums, self.products = (
            self.counts.new_zeros(classes, features),
            self.counts.new_zeros(features, features),
        )

    def add(self, features: Tensor, labels: Tensor) -> None:
        features = features.double()
        self.counts += labels.bincount(minlength=len(self.counts))
        self.sums.index_add_(0, labels, features)
        self.products += features.T @ features

    def classifier(self, shrinkage: float) -> tuple[Tensor, Tensor]:
        """The weight (classes, features) and bias (classes,), with equal priors on the classes seen."""
        means = self.sums / self.counts.clamp(min=1).unsqueeze(1)
        covariance = (self.products - means.T @ self.sums) / self.counts.sum()
        variance = covariance.diagonal().mean().clamp(min=1e-8)
        covariance *= 1 - shrinkage
        covariance.diagonal().add_(shrinkage * variance)
        weight = torch.linalg.solve(covariance, means.T).T
        bias = torch.where(self.counts > 0, -(weight * means).sum(1) / 2, -torch.inf)
        return weight.float().contiguous(), bias.float()


@fsbench.strategy("slda", needs_classes=True, needs_features=True, step_cost=0.02)
def slda(shrinkage: Shrinkage = 0.01, **standard: Any) -> Any:
    """Freeze the network after the first experience, and stream its features into a linear discriminant."""
    from avalanche.training import Naive

    class SLDA(Naive):
        statistics: StreamingLDA | None = None

        def training_epoch(self, **kwargs: Any) -> None:
            if self.statistics is None:
                super().training_epoch(**kwargs)
                return
            for batch in self.dataloader:
                self.mbatch = batch
                self.mb_output = self._absorb(self.mb_x, self.mb_y)
                self.loss = cross_entropy(self.mb_output, self.mb_y)
                self._after_training_iteration(**kwargs)
            self.stop_training()  # a second pass would add nothing

        def _after_training_exp(self, **kwargs: Any) -> None:
            super()._after_training_exp(**kwargs)
            if self.statistics is None:
                inputs, labels, _ = as_tensors(self.experience.dataset, self.device)
                self._absorb(inputs, labels)

        def _absorb(self, inputs: Tensor, labels: Tensor) -> Tensor:
            """Add the samples, and return their logits under the new classifier."""
            features = network_outputs(FeatureExtractor(self.model), inputs, self.eval_mb_size)
            if self.statistics is None:
                self.statistics = StreamingLDA(self.experience.benchmark.n_classes, features.shape[1])
            self.statistics.add(features, labels.cpu())
            weight, bias = self.statistics.classifier(shrinkage)
            set_fitted_classifier(self.model, weight.to(self.device), bias.to(self.device))
            return (features @ weight.T + bias).to(self.device)

        def stored(self) -> tuple[int, int]:
            return 0, count_numbers(self.statistics)

    return SLDA(**standard)
