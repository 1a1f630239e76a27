"""A digest of everything that a run depends on, so that a kept run is reused only for the same settings."""

import hashlib
import sys
import uuid
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np


@cache
def code_digest() -> str:
    """Of Ratewise's source, and the versions of the libraries that do its arithmetic."""
    digest = hashlib.sha256(f"{version('numpy')} {version('scipy')}".encode())
    root = Path(__file__).parents[1]
    for path in sorted(root.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint(settings: object) -> str:
    """The same in any process for the same values and code, a user's own functions and classes included.

    What cannot be read gets a digest of its own each time, so its runs are never reused.
    """
    digest = hashlib.sha256(code_digest().encode())
    try:
        for part in _parts(settings, {}):
            digest.update(f"{len(part)}:".encode() + part)
    except Exception:
        return uuid.uuid4().hex
    return digest.hexdigest()[:32]


def _parts(value: object, seen: dict[int, tuple[int, object]]) -> Iterator[bytes]:
    if value is None or value is ... or isinstance(value, bool | int | float | complex | str | bytes):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif id(value) in seen:
        yield f"again {seen[id(value)][0]}".encode()
    else:
        # Holding the value stops another from taking its id. Equal tuples may or may not be one object.
        if not isinstance(value, tuple):
            seen[id(value)] = len(seen), value
        contents = _contents(value)
        yield f"{type(value).__name__} of {len(contents)}".encode()
        for item in contents:
            yield from _parts(item, seen)


def _contents(value: object) -> list[object]:
    if type(value) in (list, tuple) and isinstance(value, list | tuple):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, set | frozenset):
        return [*sorted(map(fingerprint, value))]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        return [value.__name__, _edition(value.__name__) or _source(value)]
    if isinstance(value, type | FunctionType):
        name: list[object] = [value.__module__, value.__qualname__]
        edition = _edition(value.__module__)
        if isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            if edition:
                return [*name, edition, *cells]
            used = {key: value.__globals__[key] for key in _names(value.__code__) if key in value.__globals__}
            return [*name, value.__code__, value.__defaults__, value.__kwdefaults__, used, *cells]
        return [*name, edition] if edition else [*name, value.__bases__, _members(value)]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if is_dataclass(value) and type(value).__module__.startswith("ratewise."):
        # Ours may also hold what they have worked out from their fields.
        return [type(value), *(getattr(value, item.name) for item in fields(value) if item.compare)]
    # Anything else is what pickle would keep of it.
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        # Pickle keeps only the name of a cached function.
        return [reduced, getattr(value, "__wrapped__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _members(kind: type) -> dict[str, object]:
    """A class's methods and constants, without the bookkeeping that Python and dataclasses add."""
    return {
        key: member
        for key, member in vars(kind).items()
        if (isinstance(member, FunctionType) and member.__code__.co_filename != "<string>")
        or not (key.startswith(("__", "_abc_")) or type(member).__name__ == "member_descriptor")
    }


def _names(code: CodeType) -> list[str]:
    inner = (name for const in code.co_consts if isinstance(const, CodeType) for name in _names(const))
    return [*code.co_names, *inner]


def _edition(module: str) -> str | None:
    """What fixes the code of an installed library. None for a user's own code, which has to be read."""
    package = module.partition(".")[0]
    if package == "ratewise" or package in sys.stdlib_module_names:
        return package
    loaded = sys.modules.get(package)
    if {"site-packages", "dist-packages"} & set(Path(getattr(loaded, "__file__", None) or "").parts):
        return getattr(loaded, "__version__", None)
    return None


def _source(module: ModuleType) -> list[bytes]:
    file = getattr(module, "__file__", None)
    if file is None:
        raise TypeError(f"{module.__name__} has no source.")
    files = sorted(Path(file).parent.rglob("*.py")) if hasattr(module, "__path__") else [Path(file)]
    return [path.read_bytes() for path in files]
