"""A filter's screening through `joblib.Memory`.

joblib hashes and loads with a pickler that is written in Python, which on a small table takes
longer than a linear model's fit. So it is handed only a digest, and stores only bytes.
"""

from __future__ import annotations

import hashlib
import os
import pickle
from types import SimpleNamespace
from typing import Any

import joblib
from sklearn.utils.validation import check_memory

from ..._results.storage import FORMAT_VERSION
from ..._text.release import __version__
from .screening import Screening, screen


class _Arguments:
    """Those of `screen`. They pickle as their digest, which is all that a hash needs."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values
        # The version keeps one release from reading what another has cached.
        self.digest = _digest((__version__, FORMAT_VERSION, values))

    def __reduce__(self) -> tuple[object, ...]:
        return str, (self.digest,)

    def __repr__(self) -> str:
        return self.digest


def recall(memory: Any, *arguments: Any) -> Screening:
    """What `screen` finds, from the cache if it is there."""
    memory = check_memory(os.fspath(memory) if isinstance(memory, os.PathLike) else memory)
    return Screening(*pickle.loads(memory.cache(_pickled_screening)(_Arguments(arguments))))


def _pickled_screening(arguments: _Arguments) -> bytes:
    return pickle.dumps(tuple(screen(*arguments.values)[0]), protocol=5)


def _digest(values: object) -> str:
    digest = hashlib.sha256()
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=4)
    pickler.fast = True  # or else the bytes would depend on which equal objects are identical
    try:
        pickler.dump(values)
    except (ValueError, RecursionError):  # something refers to itself
        return str(joblib.hash(values))
    return digest.hexdigest()
