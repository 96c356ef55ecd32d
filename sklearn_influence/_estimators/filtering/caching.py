"""A filter's screening through `joblib.Memory`.

joblib hashes and loads with a pickler that is written in Python, which on a small table takes
longer than a linear model's fit. So it is handed only a digest, and stores only bytes.
"""

from __future__ import annotations

import hashlib
import os
import pickle
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import joblib
from sklearn.utils.validation import check_memory

from ..._results.storage import FORMAT_VERSION
from ..._text.alerts import warn
from ..._text.release import __version__
from .screening import Screening, screen


class _Arguments:
    """The arguments of `screen`. They pickle as their digest, so joblib hashes only that."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values
        # The version keeps one release from reading what another has cached.
        self.digest = _digest((__version__, FORMAT_VERSION, values))

    def __reduce__(self) -> tuple[object, ...]:
        return str, (self.digest,)

    def __repr__(self) -> str:
        return self.digest


def as_memory(memory: Any) -> Any:
    if memory is None:
        return None
    return check_memory(os.fspath(memory) if isinstance(memory, os.PathLike) else memory)


def recall(memory: Any, *arguments: Any) -> Screening:
    """Return the result of `screen`, from the cache if it is there and can be read."""
    cached = None
    try:
        key = _Arguments(arguments)
        cached = memory.cache(_pickled_screening)
        checksum, content = cached(key)
        if hashlib.sha256(content).digest() == checksum:
            return Screening(*pickle.loads(content))
        cause = "a file in it is damaged"
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
    found = screen(*arguments)[0]  # if the data caused the error, this raises it again
    warn(f"The filter could not use its memory, and computed its result again ({cause}).")
    if cached is not None:
        with suppress(Exception):
            cached.clear(warn=False)  # so that the next fit writes it anew
    return found


def _pickled_screening(arguments: _Arguments) -> tuple[bytes, bytes]:
    content = pickle.dumps(tuple(screen(*arguments.values)[0]), protocol=5)
    return hashlib.sha256(content).digest(), content


def _digest(values: object) -> str:
    digest = hashlib.sha256()
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=4)
    pickler.fast = True  # no memo: equal values must give equal bytes, shared or not
    try:
        pickler.dump(values)
    except (ValueError, RecursionError):  # something refers to itself
        return str(joblib.hash(values))
    return digest.hexdigest()
