from support import plan

from fsbench.sweep.options import Options
from fsbench.sweep.reporting import update_report
from fsbench.sweep.state import Sweep
from fsbench.sweep.store import Store


def test_the_report_is_written_again_only_when_something_changed(tmp_path, monkeypatch):
    written = []

    def write_report(records, folder):
        written.append(len(records))
        (folder / "leaderboard.csv").write_text("rows")

    monkeypatch.setattr("fsbench.report.write.write_report", write_report)
    sweep = Sweep(None, Options(), plan(seeds=2), Store(tmp_path))
    sweep.store.prepare()
    changes = [
        lambda: sweep.store.add(sweep.pending[0].record()),
        lambda: Store(tmp_path).add(sweep.pending[1].record()),
        (tmp_path / "leaderboard.csv").unlink,
    ]
    for change in changes:
        change()
        update_report(sweep)
        update_report(sweep)
    assert written == [1, 2, 2]
