"""Selection, divergence, checkpoints and saved models."""

import pytest
import torch
from support import one_run, tiny, trained, weights

import fsbench
from fsbench.runs import Job
from fsbench.training.checkpoint import Checkpoint
from fsbench.training.execute import execute
from fsbench.training.messages import NewCheckpoint, Note, TrainedModel


class LastMessages(dict):
    def __call__(self, message):
        self[type(message)] = message


def test_selection_keeps_the_best_validation_score_of_the_same_training():
    last = [
        trained(one_run(epochs=n, settings={"lr": 0.2}))[1]["validation_scores"][0][0] for n in range(1, 13)
    ]
    assert max(last) > last[-1]
    assert trained(one_run(epochs=12, settings={"lr": 0.2, "select": "validation"}))[1][
        "validation_scores"
    ] == [[max(last)]]


def test_patience_ends_an_experience_but_not_the_next():
    _, results = trained(
        one_run(scenario="shift", epochs=50, settings={"lr": 1e-9, "select": "validation", "patience": 3})
    )
    assert all(4 <= len(curve) < 25 for curve in results["loss_curve"])


def test_divergence_is_a_failure_with_its_reason():
    record = execute(Job(one_run(model="deepsets", epochs=20, settings={"lr": 1e30})))
    assert record["status"] == "failed" and "diverged" in record["error"] and record["scores"] == []


@pytest.mark.parametrize("strategy", ["naive", "joint", "cumulative", "replay"])
@pytest.mark.parametrize("select", ["last", "validation"])
def test_any_checkpoint_resumes_to_the_same_end(strategy, select):
    settings = {"select": select, "experiences": 3, **({"buffer": 10} if strategy == "replay" else {})}
    run, saved = one_run(scenario="drift", strategy=strategy, epochs=3, settings=settings), []
    unbroken, expected = trained(run, lambda done, checkpoint: saved.append(checkpoint()))
    assert len(saved) == (2 if strategy == "joint" else 6)
    for content in saved:
        resumed, results = trained(run, checkpoint=Checkpoint.from_bytes(content))
        assert torch.equal(weights(resumed), weights(unbroken))
        results["cost"]["train_seconds"] = expected["cost"]["train_seconds"]
        assert results == expected


@pytest.mark.parametrize(("strategy", "why"), [("ewc", "cannot resume"), ("naive", "damaged")])
def test_without_a_usable_checkpoint_a_run_restarts_and_says_so(strategy, why):
    run, heard = one_run(scenario="shift", strategy=strategy, epochs=2), LastMessages()
    first = execute(Job(run, checkpoint_seconds=0), heard)
    again = execute(Job(run, checkpoint=heard[NewCheckpoint].content[:-9]), heard)
    assert why in heard[Note].text and again["loss_curve"] == first["loss_curve"]


@pytest.mark.parametrize(("task", "model"), [("Blobs", "fskan"), ("Stars", "fskan"), ("Blobs", tiny("net"))])
def test_a_saved_model_is_the_trained_one(task, model, tmp_path):
    own = model.endswith("net")
    run = one_run(
        task=tiny(task), model=model, epochs=1, settings={"hidden": 3} if own else {"depth": 1, "width": 4}
    )
    path, heard = tmp_path / "model.safetensors", LastMessages()
    execute(Job(run, save_model=True), heard)
    path.write_bytes(heard[TrainedModel].content)
    if own:
        with pytest.raises(fsbench.InputError, match="Name it again"):
            fsbench.load_model(path)
    loaded = fsbench.load_model(path, model if own else None)
    assert torch.equal(torch.nn.utils.parameters_to_vector(loaded.parameters()), weights(trained(run)[0]))
    path.write_bytes(heard[TrainedModel].content[:50])
    with pytest.raises(fsbench.InputError, match="not a model that fsbench saved"):
        fsbench.load_model(path)


def test_compile_trains_the_same_network_through_one_graph(monkeypatch):
    graphs, compile_with = [], torch.compile

    def backend(graph, inputs):
        graphs.append(graph)
        return graph

    monkeypatch.setattr(torch, "compile", lambda function: compile_with(function, backend=backend))
    plain, compiled = (
        trained(one_run(model="deepsets", epochs=2, settings={"width": 4, "depth": 1, "compile": wanted}))
        for wanted in (False, True)
    )
    assert len(graphs) >= 2  # for training and for scoring
    if torch.__version__ >= "2.14":  # older compilers may break the graph
        assert len(graphs) <= 4  # each again when the batch size first changes
    assert compiled[1]["loss_curve"] == [pytest.approx(plain[1]["loss_curve"][0], rel=1e-3)]
    assert compiled[0].strategy.model.state_dict().keys() == plain[0].strategy.model.state_dict().keys()
