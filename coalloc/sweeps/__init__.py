"""Sweeps: every combination of laws, pacings and faults, on all cores or a Dask cluster."""
