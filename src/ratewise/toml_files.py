"""Reads a TOML file of settings, however it was saved."""

import tomllib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path
from typing import Any

from ratewise.errors import InputError


def read_toml(path: Path, *, most_bytes: int, fallback: str | None = None) -> dict[str, Any]:
    """`fallback` is the encoding of a file that is not Unicode. Without one, such a file is refused."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is too large: it can have at most {most_bytes:,} bytes.")
    try:
        text = data.decode("utf-16" if data[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeError as error:
        if fallback is None:
            raise InputError(f"{path} is not TOML in UTF-8: {error}.") from None
        text = data.decode(fallback, "replace")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
