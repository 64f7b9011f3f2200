"""`fsbench speed`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from fsbench._utils.files import prepare_folder
from fsbench.errors import InputError


def speed(
    case: Annotated[
        str, Option(help="Any of clouds, signals, ratings, layer, wide, threads, run and commands.")
    ] = "clouds,signals,ratings,layer",
    points: Annotated[str, Option(help="The sizes of the clouds.")] = "64,256,1024",
    seconds: Annotated[float, Option(min=0, help="Spent timing each model.")] = 1.0,
    out: Annotated[Path, Option(help="For speed.csv and the figure.")] = Path("results/speed"),
    compiled: Annotated[
        bool,
        Option("--compiled", help="Add clouds under torch.compile, which takes minutes and a C++ compiler."),
    ] = False,
) -> None:
    """Measure training step, inference and peak memory, beside baselines and the equations as written."""
    sizes = [size.strip() for size in points.split(",")]
    if not all(size.isdecimal() and int(size) > 0 for size in sizes):
        raise InputError(f"--points {points}: give whole numbers above 0, with commas between.")
    prepare_folder(out)

    os.environ.setdefault("KINETO_LOG_LEVEL", "6")  # the memory profiler would announce each start and stop
    from fsbench._utils.csv_files import write_csv
    from fsbench.report.figures.speed import draw_speed, speed_text
    from fsbench.speed.table import speed_table

    names = list(dict.fromkeys(name.strip() for name in case.split(",")))
    table = speed_table(names, list(dict.fromkeys(map(int, sizes))), seconds, compiled)
    print(speed_text(table))
    write_csv(table, out / "speed.csv")
    draw_speed(table, out / "speed")
    print(f"speed.csv and speed.png are in {out}")
