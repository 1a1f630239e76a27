"""Reads a TOML file of settings, however it was saved."""

import tomllib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path
from typing import Any

from ratewise.errors import InputError


def read_toml(path: Path, *, most_bytes: int, guess_names: bool = False) -> dict[str, Any]:
    """A file that is not Unicode is read as cp1252.

    The guess can be wrong, so it may touch only comments, unless `guess_names` says that nothing in the
    file has to match a name elsewhere.
    """
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is too large: it can have at most {most_bytes:,} bytes.")
    try:
        text, guessed = (
            data.decode("utf-16" if data[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig"),
            False,
        )
    except UnicodeError:
        text, guessed = data.decode("cp1252", "replace"), True
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if guessed and not guess_names and not str(settings).isascii():
        raise InputError(f"{path} is not in UTF-8, so its names could be misread. Save it as UTF-8.")
    return settings
