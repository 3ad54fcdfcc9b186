"""Where a scan's points run: in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qlgt.support.errors import InputError, JobError

_RERUN = "finished points are saved, so run the scan again"


@dataclass(frozen=True)
class Workers:
    """`in_flight` points are kept running. `check` raises if they can no longer finish."""

    executor: Executor
    in_flight: int
    check: Callable[[], None] = lambda: None
    refusal: InputError | None = None  # why they can compute no point, if they can't


class _InProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


@contextmanager
def workers_for(workers: int, scheduler: str | None, parts: Iterable[object]) -> Iterator[Workers]:
    """Enter it before the scan's file is locked: a new process may run the user's script.

    `parts` are the objects of the user's that the workers will be sent.
    """
    if scheduler is not None:
        with _dask_workers(scheduler) as cluster:
            yield cluster
    elif workers == 1:
        yield Workers(_InProcess(), 1)
    else:
        others = set(multiprocessing.active_children())
        # Spawn, because a fork hangs once Qiskit has started its threads.
        with ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), _follow_parent
        ) as pool:
            try:
                _start(pool, workers)
                yield Workers(pool, 2 * workers, refusal=_unsendable(pool, workers, parts))
            except BrokenExecutor:  # which has ended the other workers
                raise JobError(f"a worker process died; {_RERUN}") from None
            except BaseException:
                for worker in set(multiprocessing.active_children()) - others:
                    worker.kill()
                raise


def _start(pool: Executor, workers: int) -> None:
    """Each worker imports the main script, and without a guard comes here while it does."""
    try:
        list(pool.map(str, range(workers)))
    except BrokenExecutor:
        raise InputError(
            f"`workers` {workers}: the workers stopped while importing the main script; keep it in "
            'a file, with its work under `if __name__ == "__main__":`, or use one worker'
        ) from None
    except RuntimeError as error:
        if "bootstrapping" in str(error):  # this is such a worker, and its parent explains
            raise SystemExit(1) from None
        raise


def _unsendable(pool: Executor, workers: int, parts: Iterable[object]) -> InputError | None:
    """A worker finds a class by importing it, and would die of one that it can't find."""
    for part in parts:
        try:
            pool.submit(_load, pickle.dumps(part)).result()
        except Exception as error:
            return InputError(
                f"`workers` {workers}: the other processes can't load your {type(part).__name__} "
                f"({error}); put its class, and any function that it holds, at the top level of a "
                "module that you import, or use one worker"
            )
    return None


def _load(pickled: bytes) -> None:
    pickle.loads(pickled)


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends when the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait_and_exit() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()


@contextmanager
def _dask_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f'`scheduler` {address}: Dask is not installed; install qlgt with its "cluster" extra'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"`scheduler` {address}: can't connect ({error}); check the address"
        ) from None

    def check() -> None:
        if client.status != "running":
            raise JobError(f"`scheduler` {address}: the connection was lost; {_RERUN}")

    with client:
        try:
            yield Workers(client.get_executor(pure=False), 10_000, check)
        except CancelledError:
            raise JobError(f"`scheduler`: it stopped, or cancelled a point; {_RERUN}") from None
        except Exception:
            check()
            raise
