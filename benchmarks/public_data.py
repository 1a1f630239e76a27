"""Where the public insurance data is. It has its own licences, so it is not part of the project."""

import os
from pathlib import Path


def data_folder() -> Path | None:
    folder = Path(os.environ.get("RATEWISE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    return folder if folder.is_dir() else None
