"""Results on disk; the only user of zarr."""
