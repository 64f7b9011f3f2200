"""Where runs are trained: in local processes, or on a Dask cluster."""
