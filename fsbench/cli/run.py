"""`fsbench run` and `fsbench tune`."""

from typing import TYPE_CHECKING

import typer

from fsbench.cli import options as o
from fsbench.errors import InputError

if TYPE_CHECKING:
    from fsbench.sweep.state import Sweep


def run(
    suite: o.Suite = None,
    task: o.Task = None,
    scenario: o.Scenario = None,
    model: o.Model = None,
    strategy: o.Strategy = None,
    train_size: o.TrainSize = None,
    seeds: o.Seeds = None,
    epochs: o.Epochs = None,
    settings: o.Set = None,
    data: o.Data = None,
    out: o.Out = None,
    jobs: o.Jobs = None,
    device: o.Device = "cpu",
    cluster: o.Cluster = None,
    timeout: o.Timeout = None,
    download: o.Download = False,
    save_models: o.SaveModels = False,
    dry_run: o.DryRun = False,
    division: o.Division = None,
) -> None:
    """Train and score a grid of runs. The same command again resumes it."""
    from fsbench.sweep.options import Options
    from fsbench.sweep.suites import choose_suite, is_track
    from fsbench.sweep.sweep import run_sweep

    flags = o.grid_flags(
        seeds,
        epochs,
        settings,
        task=task,
        scenario=scenario,
        model=model,
        strategy=strategy,
        train_size=train_size,
    )
    options = Options(data, out, jobs, device, cluster, timeout, download, save_models)
    if is_track(suite):
        from fsbench.standard.leaderboard.terminal import print_leaderboard
        from fsbench.standard.running import run_tracks

        sweeps = run_tracks(str(suite), flags, options, print_leaderboard, dry_run, division)
        if not dry_run:
            print(f"\nThe entry, standard.csv, standard.html and report.html are in {sweeps[0].folder}")
    elif division:
        raise InputError("--division is for the standard tracks only. Drop it.")
    else:
        sweeps = [run_sweep(choose_suite(suite, flags), options, _show_results, dry_run)]
    if not dry_run:
        _exit_if_failed(sweeps)


def tune(
    suite: o.Suite = None,
    task: o.Task = None,
    scenario: o.Scenario = None,
    model: o.Model = None,
    strategy: o.Strategy = None,
    train_size: o.TrainSize = None,
    seeds: o.Seeds = None,
    epochs: o.Epochs = None,
    settings: o.Set = None,
    data: o.Data = None,
    out: o.Out = None,
    jobs: o.Jobs = None,
    device: o.Device = "cpu",
    cluster: o.Cluster = None,
    timeout: o.Timeout = None,
    download: o.Download = False,
    dry_run: o.DryRun = False,
) -> None:
    """Choose settings on validation data: any --set sweep, or else a track's or the task's own grid."""
    from fsbench.sweep.options import Options
    from fsbench.sweep.suites import choose_suite, is_track
    from fsbench.sweep.sweep import run_sweep
    from fsbench.sweep.tuning.searches import tuning_suite

    flags = o.grid_flags(
        seeds,
        epochs,
        settings,
        task=task,
        scenario=scenario,
        model=model,
        strategy=strategy,
        train_size=train_size,
    )
    options = Options(data, out, jobs, device, cluster, timeout, download)
    if is_track(suite):
        from fsbench.standard.searching import tune_tracks

        sweeps = tune_tracks(str(suite), flags, options, dry_run)
    else:
        sweeps = [
            run_sweep(tuning_suite(choose_suite(suite, flags), options), options, _show_winners, dry_run)
        ]
    if not dry_run:
        _exit_if_failed(sweeps)


def _show_results(sweep: "Sweep") -> None:
    from fsbench.report.tables.terminal import print_leaderboard
    from fsbench.sweep.reporting import update_report

    print_leaderboard(sweep.records)
    update_report(sweep)
    print(f"Tables, figures and report.html are in {sweep.folder}")


def _show_winners(sweep: "Sweep") -> None:
    from fsbench.sweep.tuning.results import write_tuning

    print(write_tuning(sweep))


def _exit_if_failed(sweeps: "list[Sweep]") -> None:
    records = [record for sweep in sweeps for record in sweep.records]
    if failed := sum(record["status"] == "failed" for record in records):
        typer.echo(f"{failed} of {len(records)} runs failed. The same command tries them again.", err=True)
        raise typer.Exit(1)
