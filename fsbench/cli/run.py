"""`fsbench run` and `fsbench tune`."""

from typing import TYPE_CHECKING

import typer

from fsbench.cli import options as o

if TYPE_CHECKING:
    from fsbench.sweep.sweep import Sweep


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
    from fsbench.sweep.suites import choose_suite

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
    chosen = choose_suite(suite, flags)

    from fsbench.sweep.sweep import Options, Sweep

    sweep = Sweep(chosen, Options(data, out, jobs, device, cluster, timeout, download, save_models))
    if dry_run:
        return print(sweep.forecast())
    sweep.run()

    from fsbench.report.tables.terminal import print_leaderboard

    print_leaderboard(sweep.records)
    sweep.write_report()
    print(f"Tables, figures and report.html are in {sweep.folder}")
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
    from fsbench.sweep.suites import choose_suite
    from fsbench.sweep.sweep import Options
    from fsbench.sweep.tuning import finish_tuning, plan_tuning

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
    sweep = plan_tuning(
        choose_suite(suite, flags), Options(data, out, jobs, device, cluster, timeout, download)
    )
    if dry_run:
        return print(sweep.forecast())
    sweep.run()
    print(finish_tuning(sweep))
    _exit_if_failed(sweep)


def _exit_if_failed(sweep: "Sweep") -> None:
    if failed := sum(record["status"] == "failed" for record in sweep.records):
        typer.echo(
            f"{failed} of {len(sweep.records)} runs failed. The same command tries them again.", err=True
        )
        raise typer.Exit(1)
