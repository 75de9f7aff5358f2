"""Running many jobs: guarded processes, Dask, and the store that lets them resume."""
