"""Where tasks run: on threads, in child processes, or on a Dask cluster."""
