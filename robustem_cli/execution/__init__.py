"""Where tasks run: on threads of this process, or on a Dask cluster. Both give the same results."""
