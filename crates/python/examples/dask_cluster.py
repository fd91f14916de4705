"""Protects every worker of a Dask cluster, and brings their counts back to the client."""

import abft
import dask.array as da
import pandas as pd
from distributed import Client, LocalCluster, Worker, WorkerPlugin


class Protect(WorkerPlugin):
    """Dask sets a plugin up on every worker, also on those that join or restart later."""

    def setup(self, worker: Worker) -> None:
        self.guard = abft.protect()

    def teardown(self, worker: Worker) -> None:
        self.guard.close()


def cluster_counts(client: Client) -> pd.DataFrame:
    """A row for each routine on each worker."""
    counts = client.run(abft.counts)
    return pd.concat({worker: pd.DataFrame(rows) for worker, rows in counts.items()}, names=["worker", None])


def local_cluster() -> LocalCluster:
    """Two worker processes on this machine. Any other cluster serves as well."""
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


def main() -> None:
    with local_cluster() as cluster, Client(cluster) as client:
        client.register_plugin(Protect())
        random = da.random.default_rng(0)
        a, b = random.normal(size=(1000, 1000), chunks=250), random.normal(size=(1000, 1000), chunks=250)
        print("norm of the product:", round(float(da.linalg.norm(a @ b).compute())))
        print(cluster_counts(client))


if __name__ == "__main__":
    main()
