"""Models from the files of other tools: Dynare's .mod and dolo's .yaml."""
