"""iCaRL (Rebuffi et al., 2017).

It is our own, since Avalanche's exceeds its buffer's size, can predict classes that it has never seen, and
cannot meet a class twice.
"""

import copy
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, normalize, one_hot

import fsbench
from fsbench.contract.features import FeatureExtractor, set_fitted_classifier
from fsbench.training.batches import Batches, as_tensors
from fsbench.training.evaluation import network_outputs
from fsbench.training.strategies._settings import Buffer


def herding(features: Tensor, count: int) -> Tensor:
    """Up to `count` rows of (samples, features), each of which brings their mean closest to that of all."""
    wanted, total = features.mean(0), torch.zeros(features.shape[1])
    chosen: list[int] = []
    for size in range(1, min(count, len(features)) + 1):
        distances = ((total + features) / size - wanted).square().sum(1)
        distances[chosen] = torch.inf
        chosen.append(int(distances.argmin()))
        total += features[chosen[-1]]
    return torch.tensor(chosen, dtype=torch.long)


@fsbench.strategy("icarl", needs_classes=True, needs_features=True, step_cost=2.5)
def icarl(buffer: Buffer = 200, **standard: Any) -> Any:
    """Train on new data and exemplars, distil the previous model, and predict the nearest class mean."""
    from avalanche.training import Naive

    exemplars: dict[int, list[Tensor]] = {}  # of each class, the most telling first

    class ICaRL(Naive):
        teacher: Any = None

        def make_train_dataloader(self, **kwargs: Any) -> None:
            parts = [as_tensors(self.adapted_dataset, self.device), *exemplars.values()]
            self.dataloader = Batches(
                [torch.cat(column) for column in zip(*parts, strict=True)], self.train_mb_size
            )

        def _before_training_exp(self, **kwargs: Any) -> None:
            set_fitted_classifier(self.model, None, None)  # the old means know none of the new classes
            self.teacher = copy.deepcopy(self.model).eval() if exemplars else None
            self.distilled = sorted(exemplars.keys() - set(self.experience.classes_in_this_experience))
            super()._before_training_exp(**kwargs)

        def criterion(self) -> Tensor:
            if not self.is_training:
                return super().criterion()
            classes, smoothing = self.mb_output.shape[1], self._criterion.label_smoothing
            targets = one_hot(self.mb_y, classes) * (1.0 - smoothing) + smoothing / classes
            if self.distilled:
                with torch.no_grad():
                    targets[:, self.distilled] = self.teacher(self.mb_x)[:, self.distilled].sigmoid()
            return binary_cross_entropy_with_logits(self.mb_output, targets, reduction="sum") / len(targets)

        def _after_training_exp(self, **kwargs: Any) -> None:
            super()._after_training_exp(**kwargs)
            candidates, classes = self.dataloader.tensors, self.experience.benchmark.n_classes
            features = network_outputs(FeatureExtractor(self.model), candidates[0], self.eval_mb_size)
            features, labels = normalize(features), candidates[1].cpu()
            means, bias = torch.zeros(classes, features.shape[1]), torch.full((classes,), -torch.inf)
            seen = self.experience.classes_seen_so_far
            share, rest = divmod(buffer, len(seen))
            for place, label in enumerate(seen):
                rows, count = (labels == label).nonzero().flatten(), share + (place < rest)
                if label in self.experience.classes_in_this_experience:
                    rows = rows[herding(features[rows], count)]
                exemplars[label] = [tensor[rows[:count]] for tensor in candidates]
                if len(rows) and count:
                    means[label], bias[label] = features[rows[:count]].mean(0), 0
            # Among means of length 1, the nearest has the largest product with the features.
            set_fitted_classifier(self.model, normalize(means).to(self.device), bias.to(self.device))

        def stored(self) -> tuple[int, int]:
            weights = self.teacher.parameters() if self.teacher else []
            return sum(len(kept[0]) for kept in exemplars.values()), sum(each.numel() for each in weights)

    return ICaRL(**standard)
