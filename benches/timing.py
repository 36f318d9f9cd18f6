"""Timing, as the Rust benchmarks do it."""

import statistics
import time
from collections.abc import Callable


def millis(work: Callable[[], object]) -> float:
    """The median time of at least three runs, after one that warms up."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.3:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return 1e3 * statistics.median(times)
