import os

import pytest
from hypothesis import settings

from benchmarks.public_data import data_folder

# Matrices here are small, and extra BLAS threads only fight the other test workers.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Messages wrap at the terminal's width, which would otherwise vary with who runs the tests.
os.environ["COLUMNS"] = "100"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def unavailable():
    """Call with a reason when something outside the project is missing: a skip, but a failure in CI."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def public_data(unavailable):
    """The folder of public insurance data, which is not part of the project."""
    if (folder := data_folder()) is None:
        unavailable("the public data is absent; set RATEWISE_DATA to its folder")
    return folder
