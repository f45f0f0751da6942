"""The command's side: handing out tasks, and taking their results. Workers never write to the output folder."""

import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from riskpit_cli.runs.cluster import worker
from riskpit_cli.runs.cluster.connection import connect, require_dask
from riskpit_cli.runs.cluster.messages import Order, Reply, pack, unpack
from riskpit_cli.runs.fingerprint import input_checksums
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.version import __version__

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine

_IN_FLIGHT = 1000
_LAST_CALL = 2.5
"""Seconds that workers get, after a stop, to hand back the best that they have."""
_LONELY = 10.0
"""Seconds without a result after which we look whether there are any workers."""


class Cluster:
    """The scheduler at this address, or in this scheduler file. It is not connected to until there is a task."""

    def __init__(self, scheduler: str, monitor: Monitor) -> None:
        require_dask(scheduler)
        self._scheduler, self._monitor = scheduler, monitor
        self._orders: WeakKeyDictionary[Mine, bytes] = WeakKeyDictionary()
        self._run = secrets.token_hex(8)
        self._client: Any = None
        self._connecting = threading.Lock()
        self._ending: threading.Thread | None = None

    def map(self, task: Callable, mine: "Mine", items: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        """As `Workers.map`. Dask gives a lost worker's task to another."""
        from distributed import as_completed

        if self._monitor.stopped:
            return
        if mine.config.model_in_memory is not None:
            raise InputError(
                f"--scheduler {self._scheduler}: workers read the model from shared storage, but this one is in "
                "memory. Write it there with model.save(path), and give the config that path."
            )
        with self._connecting:  # a study's cases call from several threads
            client = self._client = self._client or connect(self._scheduler, self._monitor)
        if mine not in self._orders:
            checksums = input_checksums(mine.config, mine.model)
            self._orders[mine] = pack(Order(mine.config, checksums, mine.sample.scenarios))
        order = self._orders[mine]
        waiting, running = deque(items), dict[str, Any]()
        arrivals = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        last_call, look_at = math.inf, time.monotonic() + _LONELY
        while (waiting or running) and time.monotonic() < last_call:
            if self._monitor.stopped:
                waiting.clear()
                last_call = min(last_call, time.monotonic() + _LAST_CALL)
                self._end_tasks()
            elif client.status != "running":
                raise self._lost()
            elif waiting and len(running) < _IN_FLIGHT:
                item, key = waiting.popleft(), f"riskpit-{secrets.token_hex(16)}"
                future = client.submit(worker.work, __version__, self._run, order, pack((task, item)), key=key)
                running[key] = item
                arrivals.add(future)
                continue
            elif time.monotonic() > look_at:
                look_at = math.inf
                self._warn_if_no_workers()
            time.sleep(0.01)
            for future, message in arrivals.next_batch(block=False):
                item, reply = running.pop(future.key), self._reply(future, message)
                look_at = time.monotonic() + _LONELY
                for warning in reply.warnings:
                    self._monitor.warn(warning)
                if reply.stopped and not self._monitor.stopped:
                    waiting.append(item)
                elif reply.error is not None and not reply.stopped:
                    raise reply.error
                elif reply.result is not None or not reply.stopped:
                    yield item, reply.result

    def close(self) -> None:
        if self._client is not None:
            self._end_tasks().join(0.3 if self._monitor.stopped else 3)
            with suppress(Exception):
                self._client.close(timeout=1)

    def _reply(self, future: Any, message: Any) -> Reply:
        """A task's own errors come inside its reply, so any other is the cluster's."""
        from distributed import KilledWorker

        future.release()
        if isinstance(message, bytes):
            return unpack(message)
        if self._monitor.stopped:
            return Reply(stopped=True)
        if not isinstance(message, tuple):
            raise self._lost()
        if isinstance(message[1], KilledWorker):
            raise InputError(
                f"--scheduler {self._scheduler}: several workers died on one task, most likely for lack of memory "
                "or time. Give each more, or fewer threads, and run again: finished pits are kept."
            )
        raise InputError(
            f"--scheduler {self._scheduler}: the cluster cannot run riskpit's tasks ({message[1]}). "
            f"Install riskpit {__version__}, with the same Python and Dask, for the scheduler and every worker."
        )

    def _lost(self) -> InputError:
        return InputError(
            f"--scheduler {self._scheduler}: the scheduler was lost, or it cancelled the work. "
            "Start it and run again: finished pits are kept."
        )

    def _warn_if_no_workers(self) -> None:
        with suppress(OSError):
            if not self._client.nthreads():
                self._monitor.warn(f"--scheduler {self._scheduler}: it has no workers. Waiting for one to join.")

    def _end_tasks(self) -> threading.Thread:
        """From a thread, since a worker that hangs would hang the call."""

        def end() -> None:
            with suppress(Exception):
                self._client.run(worker.end, self._run, on_error="ignore")

        if self._ending is None:
            self._ending = threading.Thread(target=end, daemon=True)
            self._ending.start()
        return self._ending
