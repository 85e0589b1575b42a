"""The setcorr command with a fault: FAULT is what happens, on which rank, at which call of what."""

import functools
import importlib
import os
import resource
import select
import signal
import sys
import time
from pathlib import Path

from setcorr.cli.main import main
from setcorr.errors import InputError
from setcorr.parallel.team import Team

fault, rank, count, module, *names = os.environ["FAULT"].split()
owner = functools.reduce(getattr, names[:-1], importlib.import_module(f"setcorr.{module}"))
healthy, calls = getattr(owner, names[-1]), 0


def pause_until_signalled():
    """The file holds this process's id, and removing it ends the pause too."""
    arrived, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    Path("pausing").write_text(str(os.getpid()))
    paused = Path("pausing").rename("paused")
    while paused.exists() and not select.select([arrived], [], [], 0.01)[0]:
        pass


def strike():
    if fault.startswith("SIG"):
        os.kill(os.getpid(), getattr(signal, fault))
    elif fault == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (8, 8))
    elif fault == "pause":
        pause_until_signalled()
    elif fault == "stall":
        Path("paused").touch()
        time.sleep(300)
    elif fault == "exit":
        sys.exit(0)
    else:
        raise {"bug": ZeroDivisionError, "input": InputError}[fault]("planted fault")


def faulty(*arguments, **keywords):
    global calls
    calls += 1
    if calls == int(count):
        strike()
    return healthy(*arguments, **keywords)


if Team().rank == int(rank):
    setattr(owner, names[-1], faulty)
try:
    main()
except SystemExit as ending:
    if folder := os.environ.get("EXIT_CODES"):
        Path(folder, str(Team().rank)).write_text(str(ending.code))
    raise
