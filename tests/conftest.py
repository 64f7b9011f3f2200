import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# Tests run side by side, so each gets one thread. Set before NumPy or torch start theirs.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"
REAL_DATA = os.environ.get("FSBENCH_DATA")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["FSBENCH_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    # Only tests that ask for the real data may find it. Removed here, once parallel workers have started.
    os.environ.pop("FSBENCH_DATA", None)


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA:
        pytest.skip("needs the real data sets: set FSBENCH_DATA")
    return Path(REAL_DATA).resolve()
