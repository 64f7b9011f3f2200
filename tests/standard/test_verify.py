import shutil
from pathlib import Path

import numpy as np
import pytest
from standard.helpers import command, edit_entrant, edit_records

import fsbench.sources
from fsbench import InputError, predictions
from fsbench.contract.metric import ACCURACY
from fsbench.training.scoring import Predicted, Scorecard

NET = ["--model", "mine.py:net"]


def rescore(record, predicted, truth):
    """A record that agrees with itself, as a careful forger would leave it."""
    card, held_out = Scorecard(), [Predicted(predicted, truth, np.arange(len(truth)))]
    card.add_row(ACCURACY, held_out, held_out)
    record.update(card.results())


def answer_all_rightly(records):
    for record in records:
        (truth,) = predictions.test_truth(record)
        rescore(record, truth, truth)


def change_the_labels(records):
    predicted = predictions.final_test_predictions(records[0])
    rescore(records[0], predicted, predicted)


def copy_a_seed(records):
    other = next(r for r in records[1:] if r["cell_id"] == records[0]["cell_id"])
    records[0] = {**other, "seed": records[0]["seed"], "run_id": "0" * 16}


def test_an_honest_entry_passes_and_repeats(here):
    assert "no run was trained again" in command("verify", "entry")
    shutil.copy("mine.py", "renamed.py")
    assert command("verify", "entry", "--model", "renamed.py:net", "--runs", 2).count("ok: shapes n=") == 2
    assert command("verify", "built-in", "--model", "deepsets", "--runs", 1).count("repeated") == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda records: records.pop(), "lacks seed"),
        (lambda records: records[0].update(status="failed", error="it diverged"), "failed: it diverged"),
        (
            lambda records: records[0].update(scores=[[records[0]["scores"][0][0] + 0.001]]),
            "its predictions give",
        ),
        (lambda records: records[0].update(scores=[[float("nan")]]), "its predictions give"),
        (lambda records: records[0].update(validation_scores=[[1.0]]), "the validation score is 1"),
        (lambda records: records[0]["settings"].update(epochs=30), "epochs is 30 in its record"),
        (lambda records: records[0]["settings"].update(lr=1), "lr is 1 in its record"),
        (lambda records: records[0]["settings"].pop("epochs"), "epochs is none in its record"),
        (lambda records: records[0].update(train_size=12), "train_size is 12"),
        (lambda records: records[0].update(higher_is_better=False), "higher_is_better is false"),
        (lambda records: records[0]["data"].update(fingerprint="other"), "fingerprint is other"),
        (lambda records: records[0]["versions"].update(task="2"), "task_version is 2"),
        (lambda records: records[0].update(predictions=None), "keeps no predictions"),
        (
            lambda records: records[0]["predictions"].update(jackknife=[predictions.pack(np.zeros(64))]),
            "jackknife",
        ),
        (lambda records: records[0]["predictions"]["test"].update(predicted=["uint8:AAAA"]), "damaged"),
        (lambda records: records[0].update(scores=[]), "damaged"),
        (lambda records: records[0].update(settings=None), "damaged"),
        (lambda records: records[0]["cost"].update(seconds="fast"), "damaged"),
        (change_the_labels, "test labels"),
        (copy_a_seed, "run_id is 0000"),
    ],
)
def test_an_edited_record_is_rejected(here, change, message):
    edit_records("entry", change)
    assert message in command("verify", "entry", status=1)
    command("leaderboard", "entry")  # it says why, or ranks what is left


def test_an_edited_score_has_no_place_on_the_leaderboard(here):
    edit_records("entry", lambda records: records[0].update(scores=[[0.99]]))
    assert "mine.py:net in entry has no place on tiny-clouds" in command("leaderboard", "entry")
    assert "mine.py" not in Path("results/leaderboard/standard.csv").read_text()


@pytest.mark.parametrize(
    ("sizes", "settings", "message"),
    [
        ((24, 60), {"select": "validation"}, "select is validation, but the track has last"),
        ((24, 60), {"augment": ["scale"]}, "open division"),
        ((24,), {"lr": 1}, "one recipe for all train sizes, but lr varies"),
    ],
)
def test_the_rules_hold_where_records_and_entry_agree(here, sizes, settings, message):
    edit_records("entry", lambda rs: [r["settings"].update(settings) for r in rs if r["train_size"] in sizes])
    edit_entrant("entry", lambda e: [e["cells"][f"shapes n={n}"]["settings"].update(settings) for n in sizes])
    assert message in command("verify", "entry", status=1)


@pytest.mark.parametrize("system", ["the same", "another"])
def test_only_a_repeat_finds_made_up_predictions(here, system):
    edit_records("entry", answer_all_rightly)
    if system == "another":
        edit_records("entry", lambda records: [r["environment"].update(cpu="other") for r in records])
    command("verify", "entry")
    assert f"{system} system" in command("verify", "entry", *NET, "--runs", 1, status=1)


def test_another_system_may_differ_within_the_spread_of_the_seeds(here):
    def one_more_right(records):
        for record in records:
            ((held_out,),) = predictions.unpack(record)
            wrong = np.argmax(held_out.predicted != held_out.truth)
            held_out.predicted[wrong] = held_out.truth[wrong]
            rescore(record, *held_out)

    edit_records("entry", one_more_right)
    assert "differs by 0.0017" in command("verify", "entry", *NET, "--runs", 1, status=1)
    edit_records("entry", lambda records: [r["environment"].update(cpu="other") for r in records])
    command("verify", "entry", *NET, "--runs", 1)


def test_a_recipe_edited_everywhere_makes_another_run_id(here):
    edit_records("entry", lambda records: [r["settings"].update(lr=1) for r in records])
    edit_entrant("entry", lambda e: [cell["settings"].update(lr=1) for cell in e["cells"].values()])
    assert "another id" in command("verify", "entry", *NET, "--runs", 1, status=1)


def test_the_code_must_be_there_and_unchanged(here):
    (helper,) = Path("entry/code").rglob("standard_test_parts.py")
    helper.write_text(helper.read_text().replace("amax", "amin"))
    assert "is not the code that made the runs" in command("verify", "entry", status=1)
    shutil.rmtree("entry/code")
    assert "the code of mine.py:net is missing" in command("verify", "entry", status=1)


def test_other_code_repeats_nothing(here):
    assert "no entrant was made by mine.py:flat" in command(
        "verify", "entry", "--model", "mine.py:flat", status=1
    )


def test_a_folder_never_chooses_code_to_run(here):
    Path("loud.py").write_text("open('ran', 'w').close()\ndef plugin(): return []")
    command("run", "tiny-streams", "--model", "mine.py:flat", "--strategy", "loud.py:plugin", "--out", "loud")
    Path("ran").unlink()
    fsbench.sources._execute.cache_clear()
    command("verify", "loud")
    command("leaderboard", "loud")
    assert "name both" in command("verify", "loud", "--model", "mine.py:flat", status=1)
    assert not Path("ran").exists()
    command("verify", "loud", "--model", "mine.py:flat", "--strategy", "loud.py:plugin", "--runs", 1)
    assert Path("ran").exists()


@pytest.mark.parametrize(
    ("strategy", "status", "message"),
    [
        ("mine.py:hoarding", 1, "stores 100 samples, but the buffer holds 4"),
        ("mine.py:silent", 0, "does not report what it stores"),
        ("replay", 0, "passes"),
    ],
)
def test_the_buffer_is_fixed(here, strategy, status, message):
    command("run", "tiny-streams", "--model", "mine.py:flat", "--strategy", strategy, "--out", "kept")
    assert message in command("verify", "kept", status=status)


def test_a_class_of_avalanche_that_fsbench_mends_can_enter(here):
    strategy = ["--strategy", "avalanche.training:SynapticIntelligence", "--set", "si_lambda=1"]
    command("run", "tiny-streams", "--model", "mine.py:flat", *strategy, "--out", "mended")
    assert "mended passes" in command("verify", "mended")


def test_the_rmse_of_a_network_follows_from_its_predictions(here):
    command("run", "tiny-ratings", "--model", "ssem-scaled,biases", "--set", "depth=2", "--out", "stars")
    assert "stars passes" in command("verify", "stars")
    edit_records("stars", lambda records: records[0].update(scores=[[records[0]["scores"][0][0] - 1e-4]]))
    assert "its predictions give" in command("verify", "stars", status=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e["versions"].update(model="../.."), "damaged .versions.model"),
        (lambda e: e["code"].update(model="../../mine.py"), "damaged .code.model"),
        (lambda e: e.update(track="tiny-cloud"), "Did you mean 'tiny-clouds'"),
        (lambda e: e.update(track_version=2), "no version 2 of tiny-clouds"),
        (lambda e: e.pop("cells"), "damaged .cells"),
    ],
)
def test_a_damaged_entry_is_bad_input(here, change, message):
    edit_entrant("entry", change)
    with pytest.raises(InputError, match=message):
        command("verify", "entry")


def test_a_folder_of_other_runs_is_no_entry(here):
    Path("entry/entry.json").unlink()
    with pytest.raises(InputError, match="entry is no entry"):
        command("verify", "entry")
