import math

import pytest
import torch
from support import one_run, plan, tiny, trained, weights
from torch.optim.optimizer import register_optimizer_step_pre_hook

from fsbench import InputError
from fsbench.sweep.estimates import try_and_estimate
from fsbench.training.checkpoint import Checkpoint
from fsbench.training.recipes import Recipe

RECIPE = {"schedule": "cosine", "label_smoothing": 0.2, "augment": "all"}


def rates_of(run):
    """Of each group of parameters, at each step."""
    rates = []
    hook = register_optimizer_step_pre_hook(
        lambda made, *_: rates.append([g["lr"] for g in made.param_groups])
    )
    try:
        training, _ = trained(run)
    finally:
        hook.remove()
    return rates, training


@pytest.mark.parametrize("strategy", ["naive", "gdumb"])
def test_cosine_warms_up_and_decays_in_each_experience(strategy):
    settings = {"schedule": "cosine", "lr": 1, "batch_size": 100, "optimizer": "sgd"}
    rates, _ = rates_of(one_run(scenario="shift", strategy=strategy, epochs=20, settings=settings))
    decay = [math.cos(math.pi / 2 * (step + 0.5) / 18) ** 2 for step in range(18)]
    assert [rate for (rate,) in rates] == pytest.approx([0.25, 0.75, *decay] * 2)


def test_a_model_brings_its_own_optimiser_and_schedule():
    rates, training = rates_of(one_run(model=tiny("own_recipe"), scenario="shift", epochs=2))
    assert type(training.strategy.optimizer) is torch.optim.RMSprop
    assert rates == [[0, pytest.approx(0.0075)], [0, pytest.approx(0.0025)]] * 2
    _, training = rates_of(one_run(model=tiny("own_recipe"), epochs=1, settings={"optimizer": "adam"}))
    assert type(training.strategy.optimizer) is torch.optim.Adam
    with pytest.raises(InputError, match=r"optimizer=own needs a function in @fsbench\.model"):
        try_and_estimate(plan(settings={"optimizer": "own"}).runs, [], "cpu")


def test_a_users_own_schedule_parameter_keeps_its_meaning():
    run = one_run(model=tiny("own_schedule"), epochs=3, settings={"schedule": "cosine"})
    assert run.config.settings["model"] == {"schedule": "cosine"}
    assert rates_of(run)[0] == [[0.001]] * 3


def test_label_smoothing_is_torchs():
    outputs, targets = torch.randn(7, 5), torch.arange(7) % 5
    ours = Recipe(one_run(settings={"label_smoothing": 0.3}).config).criterion(outputs, targets)
    torch.testing.assert_close(ours, torch.nn.functional.cross_entropy(outputs, targets, label_smoothing=0.3))


def test_der_smooths_its_labels_while_it_replays():
    settings = {"label_smoothing": 0.9, "strength": 0, "label_strength": 0, "lr": 0.05}
    run = one_run(scenario="shift", strategy="der", train_size=100, epochs=20, settings=settings)
    entropy = -(0.28 * math.log(0.28) + 4 * 0.18 * math.log(0.18))  # no loss on these targets is lower
    assert trained(run)[1]["loss_curve"][1][-1] == pytest.approx(entropy, abs=0.03)


@pytest.mark.parametrize(
    "settings",
    [{"optimizer": "adam"}, {"optimizer": "sgd"}, *({name: value} for name, value in RECIPE.items())],
)
def test_each_setting_acts_and_makes_a_new_run(settings):
    usual, changed = one_run(epochs=2), one_run(epochs=2, settings=settings)
    assert usual.id != changed.id
    assert not torch.equal(weights(trained(usual)[0]), weights(trained(changed)[0]))


@pytest.mark.parametrize(
    ("model", "settings"), [("net", RECIPE), ("net", {**RECIPE, "optimizer": "sgd"}), ("own_recipe", {})]
)
def test_a_recipe_resumes_to_the_same_end(model, settings):
    settings = {"batch_size": 8, **settings}
    run, saved = (
        one_run(model=tiny(model), scenario="shift", strategy="replay", epochs=3, settings=settings),
        [],
    )
    unbroken, _ = trained(run, lambda done, checkpoint: saved.append(checkpoint()))
    assert len(saved) == 4
    for content in saved:
        assert torch.equal(
            weights(trained(run, checkpoint=Checkpoint.from_bytes(content))[0]), weights(unbroken)
        )


def test_augmentations_have_one_id_however_they_are_named():
    def named(value):
        return [run.config.settings["training"]["augment"] for run in plan(settings={"augment": value}).runs]

    assert named([["jitter", "scale"]]) == named(["scale", "jitter"]) == [("scale", "jitter")]
    assert named(True) == named("all") and named(None) == named([[]]) == named([]) == [()]
    assert named([None, "mirror"]) == [(), ("mirror",)]
    with pytest.raises(InputError, match="use all, none, or a list of scale"):
        named("flip")


@pytest.mark.parametrize("name", ["augment", "label_smoothing"])
def test_a_setting_that_could_do_nothing_is_refused(name):
    with pytest.raises(InputError, match=f"{name} applies to none"):
        plan(task=tiny("Stars"), model="ssem-scaled", settings={name: RECIPE[name]})


def test_a_plugin_works_without_a_stream():
    plain, clipped = plan(strategy=["naive", tiny("clipping")], epochs=2).runs
    assert not torch.equal(weights(trained(plain)[0]), weights(trained(clipped)[0]))
    assert plain.label != clipped.label


def test_a_users_strategy_is_tried_with_a_rating_models_own_optimiser(tmp_path):
    lines = [
        "import fsbench, torch",
        "@fsbench.model(optimizer=lambda network, lr: torch.optim.RMSprop(network.parameters(), lr))",
        "def net(spec): return fsbench.build_model('ssem-scaled', 'ratings-synthetic', width=4, depth=1)",
    ]
    (tmp_path / "mine.py").write_text("\n".join(lines))
    run = one_run(task=tiny("Stars"), model=f"{tmp_path}/mine.py:net", strategy=tiny("clipping"))
    assert try_and_estimate([run], [], "cpu")[run.cell_id] > 0
