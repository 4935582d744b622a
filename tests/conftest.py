import os
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
    os.environ.setdefault(variable, "1")

# No deadline, because a first example may have to compile a kernel.
settings.register_profile("quadloop", derandomize=True, deadline=None, database=None)
settings.load_profile("quadloop")


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("QUADLOOP_DATA"):
        pytest.skip("QUADLOOP_DATA does not name a folder of real data sets")
    return Path(os.environ["QUADLOOP_DATA"])
