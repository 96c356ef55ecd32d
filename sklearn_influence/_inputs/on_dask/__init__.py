"""Dask input. This package imports Dask, so it is imported only when such input arrives."""
