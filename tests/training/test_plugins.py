"""A user's plugin finds what it would find in Avalanche."""

import pytest
import torch
from support import one_run, trained
from torch.nn.functional import cross_entropy

import fsbench
from fsbench.runs import Job
from fsbench.training.execute import execute
from fsbench.training.messages import Note, TrainedModel
from fsbench.training.recipes import Criterion

from avalanche.core import SupervisedPlugin  # isort: skip
from avalanche.logging import BaseLogger  # isort: skip
from avalanche.training import plugins  # isort: skip


class FreezeNorm(SupervisedPlugin):
    def before_training_exp(self, strategy, **kwargs):
        strategy.model.head[0].eval()


class AlwaysThree(SupervisedPlugin):
    """Its classifier exists only after training."""

    def after_training_exp(self, strategy, **kwargs):
        self.logits = torch.eye(5)[3]

    def after_eval_forward(self, strategy, **kwargs):
        strategy.mb_output = self.logits.expand_as(strategy.mb_output)


class Noisy(SupervisedPlugin):
    def __init__(self):
        super().__init__()
        self.seen = []

    def after_train_dataset_adaptation(self, strategy, **kwargs):
        strategy.adapted_dataset = strategy.adapted_dataset.replace_current_transform_group(torch.rand_like)

    def before_forward(self, strategy, **kwargs):
        self.seen += strategy.mb_x[:, 0, 0].tolist()


class Faulty(SupervisedPlugin):
    def after_update(self, strategy, **kwargs):
        torch.ones(2) @ torch.ones(3)


class Names(BaseLogger):
    def __init__(self):
        super().__init__()
        self.names = set()

    def log_single_metric(self, name, value, x_plot):
        self.names.add(name)


def logged():
    return [plugins.ReplayPlugin(10), Names()]


def halving(optimizer):
    return plugins.LRSchedulerPlugin(torch.optim.lr_scheduler.StepLR(optimizer, 1, 0.5), reset_lr=False)


def impatient():
    return plugins.EarlyStoppingPlugin(2, "valid", margin=0.99)


def misused():
    return plugins.ReplayPlugin(10, batch_size=-1)


def run_with(name, scenario="shift", **settings):
    return one_run(scenario=scenario, strategy=f"{__file__}:{name}", settings={"epochs": 2, **settings})


def test_validation_leaves_a_frozen_batch_norm_frozen():
    training, _ = trained(run_with("FreezeNorm", select="validation", epochs=4, lr=0.1))
    assert training.strategy.model.head[0].num_batches_tracked == 0


def test_what_the_evaluation_hooks_leave_is_scored_and_no_other_model_is_saved():
    heard, run = [], run_with("AlwaysThree", "classes")
    record = execute(Job(run, save_model=True), heard.append)
    test_sets = [run.config.table(each.test)[1] for each in run.config.stream(run.train_size, run.seed)]
    assert record["scores"][-1] == [(labels == 3).mean() for labels in test_sets]
    assert not any(isinstance(message, TrainedModel) for message in heard)
    assert any(isinstance(message, Note) and "other means" in message.text for message in heard)


def test_a_random_transform_is_drawn_in_every_epoch():
    seen = trained(run_with("Noisy", "single", epochs=3))[0].strategy.plugins[1].seen
    assert len(set(seen)) == len(seen) == 3 * 33


def test_experiences_know_their_classes_and_their_benchmark():
    stream = trained(run_with("FreezeNorm", "classes", experiences=3, epochs=1))[0].benchmark.train_stream
    first, second, third = (sorted(set(each.dataset.targets)) for each in stream)
    middle = stream[1]
    assert (middle.previous_classes, middle.future_classes) == (first, third)
    assert (middle.classes_in_this_experience, middle.classes_seen_so_far) == (second, sorted(first + second))
    assert middle.benchmark.n_classes_per_exp == [2, 2, 1] and middle.origin_stream.benchmark.n_classes == 5


@pytest.mark.parametrize("reduction", ["mean", "none", "sum"])
def test_the_criterion_reduces_as_pytorchs_does(reduction):
    criterion, outputs, labels = Criterion(cross_entropy, 0.2), torch.randn(6, 4), torch.arange(6) % 4
    criterion.reduction = reduction
    expected = cross_entropy(outputs, labels, reduction=reduction, label_smoothing=0.2)
    torch.testing.assert_close(criterion(outputs, labels), expected)


def test_a_failure_names_its_file_and_line():
    line = Faulty.after_update.__code__.co_firstlineno + 1
    assert execute(Job(run_with("Faulty")))["error"].endswith(f"(test_plugins.py, line {line})")
    assert "(avalanche/benchmarks/utils/data_loader.py, line " in execute(Job(run_with("misused")))["error"]


def test_a_scheduler_acts_and_does_not_fight_the_runs_own():
    assert trained(run_with("halving", lr=0.16))[0].strategy.optimizer.param_groups[0]["lr"] == 0.01
    with pytest.raises(fsbench.InputError, match="schedule=constant"):
        trained(run_with("halving", schedule="cosine"))


def test_early_stopping_reads_the_validation_stream():
    assert [len(curve) for curve in trained(run_with("impatient", epochs=20))[1]["loss_curve"]] == [2, 2]


def test_a_logger_may_be_returned_beside_a_plugin():
    (logger,) = trained(run_with("logged"))[0].strategy.evaluator.loggers
    assert "Top1_Acc_Exp/eval_phase/test_stream/Task000/Exp001" in logger.names


def test_tensorboard_gets_the_scores_and_changes_nothing(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    plain, logging = (
        one_run(scenario="shift", epochs=2, settings=s) for s in ({}, {"logger": "tensorboard"})
    )
    expected, record = execute(Job(plain)), execute(Job(logging, log_folder=str(tmp_path)))
    assert all(record[key] == expected[key] for key in ("run_id", "settings", "scores", "loss_curve"))
    (folder,) = tmp_path.iterdir()
    events = (
        EventAccumulator(str(folder)).Reload().Scalars("Top1_Acc_Exp/eval_phase/test_stream/Task000/Exp000")
    )
    assert [event.value for event in events] == pytest.approx([row[0] for row in record["scores"]])


def test_si_integrates_only_up_to_the_selected_weights():
    def first_importance(epochs, select):
        settings = {"epochs": epochs, "select": select, "lr": 0.2}
        training, _ = trained(one_run(scenario="shift", strategy="si", settings=settings))
        return training.strategy.plugins[1].importance

    selected = trained(one_run(epochs=12, settings={"lr": 0.2, "select": "validation"}))[0]
    best_epoch = selected.progress.best_epoch
    assert best_epoch < 12
    assert torch.equal(first_importance(12, "validation"), first_importance(best_epoch, "last"))
