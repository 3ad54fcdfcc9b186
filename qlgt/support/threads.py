"""Work on fixed slices of a range, spread over the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Result = TypeVar("Result")


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One pool for each process: threads don't survive a fork."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(cores)


def over_slices(work: Callable[[slice], Result], size: int, width: int) -> list[Result]:
    """`work` on each slice. The slices don't depend on the cores, so neither does rounding."""
    slices = [slice(start, min(start + width, size)) for start in range(0, size, width)]
    if len(slices) < 3:
        return [work(part) for part in slices]
    run = -(-len(slices) // 32)
    runs = [slices[start : start + run] for start in range(0, len(slices), run)]
    done = _pool(os.getpid()).map(lambda parts: [work(part) for part in parts], runs)
    return [result for results in done for result in results]
