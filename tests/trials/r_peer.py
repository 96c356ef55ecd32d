"""Run R on the same data."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_PACKAGE_MISSING = 3


class RResult(NamedTuple):
    seconds: float
    answer: Any
    build: str


def run_r(task: str, X: Any, y: Any) -> RResult | None:
    """None when R, or the package that the task needs, is not installed."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "in"), Path(folder, "out")
        np.vstack([X.T, y]).tofile(given)
        script = Path(__file__).with_name("peers.R")
        command = ["Rscript", script, task, *X.shape, given, returned]
        done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True)
        if done.returncode == _PACKAGE_MISSING:
            return None
        done.check_returncode()
        values = np.fromfile(returned)
    return RResult(values[0], values[1:], done.stdout)
