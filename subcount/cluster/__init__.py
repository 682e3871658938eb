"""Running functions on Dask workers. It knows nothing of graphs."""
