"""The options of a run, clocks, and the peers' environments."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent


class JobError(Exception):
    """A job cannot be measured. The others go on."""


@dataclass(frozen=True)
class Options:
    quick: bool
    repeats: int
    time_limit: float

    def size(self, real: int, quick: int) -> int:
        return quick if self.quick else real


def median_seconds(work: Callable[[], object], repeats: int, warm_up: bool = True) -> float:
    if warm_up:
        work()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def run(command: Sequence[object], settings: Mapping[str, str] | None = None) -> str:
    """The standard output of a command that must succeed, with these variables set."""
    words, variables = [str(word) for word in command], {**os.environ, **(settings or {})}
    try:
        done = subprocess.run(words, capture_output=True, text=True, cwd=HERE.parent, env=variables)
    except OSError as error:
        raise JobError(f"{words[0]} cannot be started: {error.strerror}.") from error
    if done.returncode:
        raise JobError(f"{' '.join(words)} exited with {done.returncode}:\n{done.stderr[-2000:]}")
    return done.stdout


def pins(peer: str) -> str:
    return (HERE / "peers" / f"{peer}.txt").read_text()


def peer_python(peer: str) -> Path:
    """The peer's own interpreter, installed if its pins have changed."""
    folder = HERE / ".peers" / peer
    python, stamp = folder / "bin" / "python", folder / "installed"
    if not stamp.exists() or stamp.read_text() != pins(peer):
        print(f"Installing {peer} in {folder}", file=sys.stderr)
        run([sys.executable, "-m", "venv", "--clear", folder])
        run([python, "-m", "pip", "install", "-r", HERE / "peers" / f"{peer}.txt"])
        stamp.write_text(pins(peer))
    return python


def run_peer(peer: str, *arguments: int) -> dict[str, Any]:
    """Always in a process of its own: importing codac changes the rounding mode."""
    python = sys.executable if peer == "scalar" else peer_python(peer)
    output = run([python, HERE / "peers" / f"run_{peer}.py", *arguments])
    return json.loads(output.splitlines()[-1])
