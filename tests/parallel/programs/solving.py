"""Solve the models given as JSON, {name: grid}, with so many threads, and save each."""

import json
import sys

import setcorr
from setcorr.parallel.team import Team

threads = int(sys.argv[2])
options = {"upright": True, "verdicts": False} if "upright" in sys.argv else {}
assert Team(threads).threads == threads
for name, grid in json.loads(sys.argv[1]).items():
    setcorr.solve(setcorr.load_model(name), grid, threads=threads, output=f"{name}.zarr", **options)
