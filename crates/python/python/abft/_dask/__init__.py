"""Guards over the workers of a Dask cluster, and checked products of Dask's arrays."""
