"""Results on disk; the only writer and reader of Zarr's format."""
