"""A second paper is a second folder."""

import shutil

import pandas as pd
import pytest
from report.made_up import record

from fsbench.errors import InputError
from fsbench.report.published import sources
from fsbench.report.write import write_report

SOURCE = """
format = 1
name = "the Gadget paper"
citation = "Doe and Roe, Made-up Letters 2030"
short_citation = "Doe and Roe 2030"
seeds = 2
files = ["results.csv"]
settings = ["pool"]
names = { tasks = { MN40 = "modelnet40" }, scenarios = { plain = "single" }, models = { Ours = "gadget" } }

[[rule]]
size_tolerance = 10

[[rule]]
model = ["gadget"]
assumed = { lr = 0.5 }
"""
RESULTS = """source,task,dataset,model,train_size,metric,mean,std,read,pool
Table 2,plain,MN40,Ours,205,accuracy,0.61,,printed,max
Table 2,plain,MN40,Ours,205,accuracy,0.62,,printed,sum
Table 2,plain,MN40,fskan,,parameters,1000,,printed,
Table 3,plain,MN40,fskan,200,accuracy,0.45,0.01,printed,
"""


@pytest.fixture
def second(tmp_path, monkeypatch):
    folder = shutil.copytree(sources.FOLDER, tmp_path / "published")
    monkeypatch.setattr(sources, "FOLDER", folder)
    (folder / "gadget").mkdir()
    (folder / "gadget" / "source.toml").write_text(SOURCE)
    (folder / "gadget" / "results.csv").write_text(RESULTS)
    return folder / "gadget"


def test_a_second_source_has_its_own_names_protocol_and_credit(second, tmp_path):
    records = [record("gadget", points=64, pool="sum", lr=0.1), record("fskan", points=64)]
    write_report(records, tmp_path)
    table = pd.read_csv(tmp_path / "published.csv")
    assert table[["model", "published", "source", "departures"]].values.tolist() == [
        ["fskan", 0.527, "Figure 5, Elbaz et al. 2026", "1 seed (paper: 5)"],
        ["fskan", 0.45, "Table 3, Doe and Roe 2030", "1 seed (paper: 2); 55,584 parameters (paper: 1,000)"],
        ["gadget", 0.62, "Table 2, Doe and Roe 2030", "lr=0.1 (paper: presumably 0.5); 1 seed (paper: 2)"],
    ]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Made-up Letters 2030" in page and "arXiv 2509.24472" in page


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("format = 1", "format = 2", "its format is 2"), ("seeds = 2", "", "'seeds' is missing")],
)
def test_a_faulty_source_is_named(second, old, new, message):
    (second / "source.toml").write_text(SOURCE.replace(old, new))
    with pytest.raises(InputError, match=f"gadget: {message}"):
        sources.published_sources()
