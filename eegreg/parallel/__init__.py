"""Spreads tasks over threads, processes or a Dask cluster."""
