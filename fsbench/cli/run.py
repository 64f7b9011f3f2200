"""`fsbench run` and `fsbench tune`."""

from typing import TYPE_CHECKING

import typer

from fsbench.cli import options as o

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
) -> None:
    """Train and score a grid of runs. The same command again resumes it."""
    from fsbench.sweep.options import Options
    from fsbench.sweep.suites import choose_suite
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
    sweep = run_sweep(choose_suite(suite, flags), options, _show_results, dry_run)
    if not dry_run:
        _exit_if_failed(sweep)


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
    """Choose settings on validation data: any --set sweep, or else the paper's grid of lr and reg."""
    from fsbench.sweep.options import Options
    from fsbench.sweep.suites import choose_suite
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
    sweep = run_sweep(tuning_suite(choose_suite(suite, flags), options), options, _show_winners, dry_run)
    if not dry_run:
        _exit_if_failed(sweep)


def _show_results(sweep: "Sweep") -> None:
    from fsbench.report.tables.terminal import print_leaderboard
    from fsbench.sweep.reporting import update_report

    print_leaderboard(sweep.records)
    update_report(sweep)
    print(f"Tables, figures and report.html are in {sweep.folder}")


def _show_winners(sweep: "Sweep") -> None:
    from fsbench.sweep.tuning.results import write_tuning

    print(write_tuning(sweep))


def _exit_if_failed(sweep: "Sweep") -> None:
    if failed := sum(record["status"] == "failed" for record in sweep.records):
        typer.echo(
            f"{failed} of {len(sweep.records)} runs failed. The same command tries them again.", err=True
        )
        raise typer.Exit(1)
