"""Strikes the BLAS calls of two Dask workers, and has a guard repair them. Then it checks a lazy product."""

import abft
import dask.array as da
from distributed import Client, LocalCluster


def main() -> None:
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster):
        x = da.random.default_rng(0).normal(size=(1000, 1000), chunks=250).persist()

        with abft.protect(inject="nan") as guard:
            guarded = (x @ x).persist()
            guarded.sum().compute()
        print(guard, "on", len({event.worker for event in guard.events}), "workers")
        print("under the guard:", abft.verify(x, x, guarded).verdict)

        with abft.protect(inject="nan", repair=False):
            print("Dask's product:", abft.verify(x, x.T, x @ x.T).verdict)
            print("abft.matmul:", abft.verify(x, x.T, abft.matmul(x, x.T)).verdict)


if __name__ == "__main__":
    main()
