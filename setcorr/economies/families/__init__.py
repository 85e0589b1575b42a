"""Models built by functions. Each module lists its builders, by model name, in `BUILT_IN`."""
