"""Long jobs in segments: resuming, and Dask."""
