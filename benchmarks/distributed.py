"""python -m benchmarks.distributed: data larger than the workers' memory, on a local cluster."""

from __future__ import annotations

import argparse
import logging
import pickle
import resource
import time
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster, WorkerPlugin, get_task_stream, wait

from sklearn_influence import InfluenceRegressor

from .harness import (
    check_agreement,
    duration,
    make_data,
    print_header,
    print_machine,
    print_row,
    race,
    row_measures,
)

FEATURES, BLOCK, PLANTED_EVERY = 20, 500_000, 100_003


def generate(block_id: tuple[int, int]) -> Any:
    """One block of [X, y], made anew on every pass."""
    rng = np.random.default_rng(block_id[0])
    block = rng.random((BLOCK, FEATURES + 1))
    block[:, -1] = block[:, :-1].sum(axis=1) + rng.standard_normal(BLOCK)
    block[-block_id[0] * BLOCK % PLANTED_EVERY :: PLANTED_EVERY, -1] += 20
    return block


class _Meter(WorkerPlugin):
    def setup(self, worker: Any) -> None:
        self.worker, self.size = worker, 0

    def transition(self, key: Any, start: str, finish: str, **kwargs: Any) -> None:
        if (start, finish) == ("executing", "memory") and "influence-scan" in str(key):
            self.size += len(pickle.dumps(self.worker.data[key]))


class ResultSizes:
    """The pickled size of all that the partitions' tasks return: a bound on what is moved."""

    def __init__(self, client: Any) -> None:
        self.client, self.size = client, 0

    def __enter__(self) -> ResultSizes:
        self.client.register_plugin(_Meter(), name="meter")
        return self

    def __exit__(self, *error: object) -> None:
        sizes = self.client.run(lambda dask_worker: dask_worker.plugins["meter"].size)
        self.size = sum(sizes.values())
        self.client.unregister_worker_plugin("meter")


def larger_than_memory(client: Any, n_blocks: int) -> None:
    chunks = ((BLOCK,) * n_blocks, (FEATURES + 1,))
    table = da.map_blocks(generate, chunks=chunks, meta=np.empty((0, 0)))
    planted = np.arange(0, len(table), PLANTED_EVERY)
    start = time.perf_counter()
    table.sum().compute()
    reading = time.perf_counter() - start
    print(f"\n{len(table):,} x {FEATURES}; generating and summing it takes {duration(reading)}")
    print_header(
        "method",
        "fit",
        "over one reading",
        "passes",
        "bytes out of the partitions' tasks",
        "planted rows found",
        "false alarms",
    )
    for method in ("ols", "huber"):
        with get_task_stream(client) as stream, ResultSizes(client) as moved:
            start = time.perf_counter()
            model = InfluenceRegressor(method).fit(table[:, :-1], table[:, -1])
            seconds = time.perf_counter() - start
        scans = [task for task in stream.data if "influence-scan" in str(task["key"])]
        found = da.flatnonzero(model.diagnostics_.flag("outlier_test")).compute()
        check_agreement(method, model.coef_, np.ones(FEATURES), 30 / np.sqrt(len(table)))
        hits = int(np.isin(planted, found).sum())
        print_row(
            method,
            duration(seconds),
            f"{seconds / reading:.1f}",
            f"{len(scans) / n_blocks:g}",
            f"{moved.size / 1e6:.2g} MB",
            f"{hits} of {len(planted)}",
            len(found) - hits,
        )
    peaks = client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    print(f"\nPeak memory of a worker: {max(peaks.values()) * 1024 / 1e9:.2f} GB")


def against_memory(client: Any) -> None:
    X, y = make_data(2_000_000, FEATURES)
    held = []
    for array in (X, y):
        pieces = client.scatter(np.split(array, 4))
        shape = (BLOCK, *array.shape[1:])
        held.append(da.concatenate([da.from_delayed(p, shape, dtype=float) for p in pieces]))
    held = list(dask.persist(*held))
    wait(held)

    def measures() -> Any:
        model = row_measures(*held)
        d = model.diagnostics_
        members = (d.leverage, d.studentized_residuals, d.cooks_distance, d.dffits, d.covratio)
        wait(dask.persist(*members))
        return model

    print_header(
        f"least squares, {len(X):,} x {FEATURES} held by the workers", "Dask", "in memory", "ratio"
    )
    for name, works in {
        "`fit`": [lambda data=data: InfluenceRegressor().fit(*data) for data in (held, (X, y))],
        "row measures": [measures, lambda: row_measures(X, y)],
    }.items():
        seconds, fits = race(works, 5)
        check_agreement(name, fits[0].coef_, fits[1].coef_, 1e-8)
        ratio = np.median(seconds[:, 0] / seconds[:, 1])
        print_row(name, *map(duration, np.median(seconds, axis=0)), f"{ratio:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000)
    blocks = max(parser.parse_args().rows // BLOCK, 1)
    print_machine()
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="1.5GB",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as connection,
    ):
        larger_than_memory(connection, blocks)
        against_memory(connection)
