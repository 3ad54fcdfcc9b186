"""Timing calls and processes, and printing rows."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")


class Process(NamedTuple):
    seconds: float
    gigabytes: float
    status: int
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output.splitlines()[-1])


def timed(call: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def cpu_timed(call: Callable[[], Result]) -> tuple[Result, float]:
    """CPU seconds of all this process's threads, which other work on the machine hardly moves."""
    start = time.process_time()
    return call(), time.process_time() - start


def process(arguments: Sequence[str], *, check: bool = True) -> Process:
    """Wall time and peak memory of a whole process, start-up included."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen(arguments, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if check and status:
            raise RuntimeError(f"{' '.join(arguments)} failed")
        output.seek(0)
        return Process(seconds, usage.ru_maxrss * 1024 / 1e9, status, output.read())


def command(line: str, *, check: bool = True) -> Process:
    return process([sys.executable, "-m", "qlgt", *line.split()], check=check)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
        return f"{cell:,}" if isinstance(cell, int) else str(cell)

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)
