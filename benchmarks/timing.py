"""Time a case in another process, within limits on the case and on the whole run."""

import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from numba.core import event

Figures = dict[str, Any]
REPEATS, ENOUGH = 3, 1.5  # a case runs so many times, or until it has taken so many seconds


class Case(NamedTuple):
    """Work that is ready to be timed."""

    work: Callable[[], Any]
    describe: Callable[[Any], Figures] = lambda _: {}
    once: bool = False  #: time a single run, even if it compiles


class OutOfTime(Exception):
    """The whole run has used up its time."""


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes


def _measure(prepare: Callable[..., Case], *arguments: Any) -> Figures:
    warnings.simplefilter("ignore")
    case, timings = prepare(*arguments), list[tuple[float, float]]()
    while len(timings) < (1 if case.once else REPEATS) and sum(t for t, _ in timings) < ENOUGH:
        with event.install_listener("numba:compiler_lock", event.TimingListener()) as compiler:
            wall, processor = time.perf_counter(), time.process_time()
            result = case.work()
            taken = time.perf_counter() - wall, time.process_time() - processor
        if case.once or not compiler.done or compiler.duration < 0.05 * taken[0]:
            timings.append(taken)
    seconds, processor = sorted(timings)[(len(timings) - 1) // 2]
    figures = {"seconds": seconds, "cores": processor / seconds, "megabytes": peak_megabytes()}
    return figures | case.describe(result)


class Stopwatch:
    """Measures cases one after another, for at most `seconds` in all."""

    def __init__(self, seconds: float) -> None:
        self.deadline, self.failures = time.monotonic() + seconds, 0
        self.pool: ProcessPoolExecutor | None = None

    def measure(
        self, prepare: Callable[..., Case], *arguments: Any, fresh: bool = False, limit: float = 150
    ) -> Figures:
        """The figures of `prepare(*arguments)`; in a `fresh` process, the peak memory is its own.

        A case that is stopped at its `limit`, or fails, has an `outcome` that says so, and no time.
        """
        if fresh:
            self.close()
        if self.pool is None:
            self.pool = ProcessPoolExecutor(1, get_context("spawn"))
            self.process = psutil.Process(self.pool.submit(os.getpid).result())
        began, left = time.monotonic(), self.deadline - time.monotonic()
        try:
            found = self.pool.submit(_measure, prepare, *arguments).result(min(limit, left))
        except Exception as error:  # one broken case must not cost the others their rows
            self.close()
            if (late := isinstance(error, TimeoutError)) and left < limit:
                raise OutOfTime from None
            found = {"seconds": np.nan, "outcome": f"over {limit:g} s" if late else "failed"}
            found["error"], self.failures = repr(error), self.failures + (not late)
        print(
            f"[{time.monotonic() - began:4.0f} s]", prepare.__name__, *arguments, found, flush=True
        )
        return found

    def close(self) -> None:
        """End the process that the cases run in, and any that it started."""
        if self.pool is not None:
            with suppress(psutil.NoSuchProcess):
                for process in (*self.process.children(recursive=True), self.process):
                    process.kill()
            self.pool.shutdown()
            self.pool = None
