from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import subcount as sc


@contextmanager
def real_cluster(workers=2):
    """Worker processes on loopback."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="package")
def client():
    with real_cluster() as client:
        yield client


@pytest.fixture
def own_cluster():
    return real_cluster


@pytest.fixture(scope="package")
def edges():
    """3,000 vertices with some hubs. Rows repeat, come reversed and are loops."""
    return (np.random.default_rng(1).random((60_000, 2)) ** 2 * 3000).astype(np.int64)


@pytest.fixture(scope="package")
def store(edges, tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "graph.subcount"
    sc.index(edges, path)
    return path


@pytest.fixture(scope="package")
def folder(edges, tmp_path_factory):
    """Parts of every kind, which overlap."""
    path = tmp_path_factory.mktemp("parts")
    (path / "day=2").mkdir()
    frame = pd.DataFrame(edges, columns=["src", "dst"])
    frame[:30_000].to_parquet(path / "part-0.parquet")
    frame[20_000:45_000].to_csv(path / "part-1.csv.gz", index=False)
    np.savetxt(path / "day=2" / "part-2.txt", edges[40_000:, ::-1], "%d")
    frame[:0].to_parquet(path / "part-3.parquet")
    frame[:0].to_csv(path / "part-4.csv", index=False)
    for name in ("part-5", "_SUCCESS"):
        (path / name).touch()
    (path / ".part-0.parquet.crc").write_bytes(b"crc\0\1")
    (path / "README.md").write_text("Some notes\n")
    return path
