"""The errors that users see."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A record, file or setting cannot be used. The message names the cause, and nothing has changed."""


class ConflictError(InputError):
    """A record has the id of an earlier one, with different contents."""


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import of an optional library into a message with the install command."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({error.name} is missing). "
            f'In the Ratewise checkout, run: pip install ".[{extra}]"'
        ) from error


@contextmanager
def naming_the_key(prefix: str = "") -> Iterator[None]:
    """Turn a Pydantic validation error into an `InputError` that names the setting."""
    try:
        yield
    except ValueError as error:
        if not hasattr(error, "errors"):
            raise
        first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
            raise cause from None
        key = prefix + ".".join(str(part) for part in first["loc"])
        given = "" if first["type"] == "missing" else f" (given {repr(first['input'])[:60]})"
        raise InputError(f"{key}: {first['msg']}{given}.") from None
