"""`hybat`, with the faults that cannot be caused from outside a process.

SIGUSR1 fills the filter's arrays with NaN. SIGUSR2 sets the wall clock back by ten years.
SIGRTMIN makes the engine hang, and SIGRTMIN + 1 makes it raise.
"""

import gc
import os
import signal
import threading
import time

import numpy as np

from hybat.cli.main import main
from hybat.engine import Engine

feed = Engine.feed


def poison_the_filter(engine, sample):
    Engine.feed = feed
    gc.unfreeze()  # or what the daemon made at its start is not listed
    for thing in gc.get_objects():
        if str(type(thing).__module__).startswith("hybat.estimation.lanes."):
            for value in gc.get_referents(thing, *filter(None, [getattr(thing, "__dict__", None)])):
                if isinstance(value, np.ndarray) and value.dtype == float and value.ndim == 3:
                    value[...] = np.nan
    return feed(engine, sample)


def turn_the_clock_back(*_):
    time_ns = time.time_ns
    time.time_ns = lambda: time_ns() - 10 * 365 * 86_400 * 10**9
    time.time = lambda: time.time_ns() / 1e9


def hang(*_):
    os.write(2, b"hung\n")
    threading.Event().wait()


def on_the_next_sample(fault):
    return lambda *_: setattr(Engine, "feed", fault)


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, on_the_next_sample(poison_the_filter))
    signal.signal(signal.SIGUSR2, turn_the_clock_back)
    signal.signal(signal.SIGRTMIN, on_the_next_sample(hang))
    signal.signal(signal.SIGRTMIN + 1, on_the_next_sample(lambda *_: {}["a bug"]))
    main()
