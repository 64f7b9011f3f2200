"""The versions and the processor that a result was made with."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

import fsbench


@cache
def environment() -> dict[str, str]:
    packages = ("torch", "avalanche-lib", "numba", "numpy", "scikit-learn")
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "fsbench": fsbench.__version__,
        "python": platform.python_version(),
        **{package: metadata.version(package) for package in packages},
        "os": f"{platform.system()} {platform.machine()}",
        "cpu": next(names, platform.processor()),
    }
