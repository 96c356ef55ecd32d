"""Diagnose made-up Parquet data with planted errors on a local Dask cluster."""

import tempfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster

from sklearn_influence import InfluenceRegressor, OutlierSampler

FEATURES = ["a", "b", "c"]


def write_data(folder: str, files: int = 8, rows: int = 100_000) -> None:
    for k in range(files):
        rng = np.random.default_rng(k)
        index = np.arange(k * rows, (k + 1) * rows)
        frame = pd.DataFrame(rng.normal(size=(rows, 3)), columns=FEATURES, index=index)
        frame["y"] = frame.sum(axis=1) + rng.normal(size=rows) + 25 * (index % 50_000 == 7)
        frame.to_parquet(f"{folder}/part{k}.parquet")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        print("Dashboard:", client.dashboard_link)
        write_data(folder)
        table = dd.read_parquet(folder)
        X, y = table[FEATURES], table["y"]

        diagnostics = InfluenceRegressor().fit(X, y).diagnostics_
        print(diagnostics.summary())
        diagnostics.to_frame().to_parquet(f"{folder}/measures")

        kept_X, kept_y = OutlierSampler().fit_resample(X, y)
        print(f"Kept {len(kept_y):,} of {len(y):,} rows")
