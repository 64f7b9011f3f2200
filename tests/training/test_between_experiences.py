"""What the settings `freeze_norm`, `reset_optimizer` and LwF's `softmax` carry into the next experience."""

import math

import pytest
import torch
from support import one_run, trained

from fsbench.training.strategies.lwf import lwf

EPOCHS = 2


def streamed(strategy="naive", **settings):
    """The finished training, and the steps of one experience."""
    settings = {"epochs": EPOCHS, "batch_size": 16, "width": 4, "depth": 1, **settings}
    training, results = trained(
        one_run(scenario="shift", model="fskan", strategy=strategy, settings=settings)
    )
    return training, results["cost"]["steps"] // 2


def batch_norm(training):
    return training.strategy.model[1]


@pytest.mark.parametrize(("strategy", "select"), [("naive", "validation"), ("agem", "last"), ("ewc", "last")])
def test_a_frozen_batch_norm_sees_the_first_experience_only(strategy, select):
    """Validation and A-GEM both put the network back in train mode within an experience."""
    frozen, steps = streamed(strategy, select=select, freeze_norm=True)
    assert 0 < batch_norm(frozen).num_batches_tracked <= steps
    live, _ = streamed(strategy, select=select)
    assert batch_norm(live).num_batches_tracked > batch_norm(frozen).num_batches_tracked
    assert frozen.progress.loss_curve[0] == live.progress.loss_curve[0]


def test_a_network_that_starts_again_learns_its_statistics():
    frozen, live = (batch_norm(streamed("gdumb", freeze_norm=value)[0]) for value in (True, False))
    assert frozen.num_batches_tracked > 0 and torch.equal(frozen.running_var, live.running_var)


@pytest.mark.parametrize(("reset", "experiences"), [(True, 1), (False, 2)])
def test_adam_counts_its_steps_from_the_last_reset(reset, experiences):
    training, steps = streamed(reset_optimizer=reset)
    assert {state["step"].item() for state in training.strategy.optimizer.state.values()} == {
        experiences * steps
    }


def test_lwf_objects_to_a_rising_new_class_only_over_all_classes():
    teacher, student = torch.tensor([[0.0, 0.0, -9.0]]), torch.tensor([[0.0, 0.0, 2 * math.log(6)]])
    old, every = (
        lwf(softmax=name).lwf._distillation_loss(student, teacher, {0, 1}) for name in ("old", "all")
    )
    # At a temperature of 2 the student gives each old class 1/8, where the teacher gives 1/2.
    assert (old.item(), every.item()) == pytest.approx((0, math.log(4)))
