"""A task on each lane's worker, which does nothing for as long as the driver wants the lane.

The scheduler therefore counts the lanes as work, and neither shuts down as idle nor retires their workers.
It cancels the task when the driver is gone, which is how a lane finds out.
"""

import importlib
import time
from typing import Any

import distributed

POLL_SECONDS = 0.1

_dask: Any = distributed


def claim(client: Any, job: str, lane: int, address: str) -> Any:
    """The future that keeps a lane, until it is released or its client has gone."""
    module, key = __name__, _key(job, lane)

    # This travels by value, so that the scheduler needs no PrivPy.
    def task() -> None:
        importlib.import_module(module).hold(job, lane)

    return client.submit(task, key=key, workers=[address], allow_other_workers=False)


def hold(job: str, lane: int) -> None:
    """The task. It takes none of the worker's slots."""
    worker = _dask.get_worker()
    _dask.secede()
    while is_claimed(worker, job, lane):
        time.sleep(POLL_SECONDS)


def is_claimed(worker: Any, job: str, lane: int) -> bool:
    """Whether the lane's task runs on this worker, or waits for a slot there."""
    task = worker.state.tasks.get(_key(job, lane))
    is_wanted = task is not None and task.state not in ("cancelled", "released", "forgotten")
    return is_wanted and worker.status.name not in ("closing", "closed", "failed")


def _key(job: str, lane: int) -> str:
    return f"privpy-lane-{job}-{lane}"
