"""Many trials: sweeps and breaking-point searches, on local processes or a Dask cluster."""
