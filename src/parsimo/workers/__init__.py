"""Where runs happen: in this process, in processes of their own, on an executor or on Dask."""
