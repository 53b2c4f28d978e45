"""Independent computations whose operations take turns in the queue, so that they share their rounds.

The queue runs whenever it is full, so of two long computations, one after the other, it never holds both.
Here each has a thread, but only for its stack: one runs at a time, and the sizes of its operations alone say
when the next does. So every server queues the same operations in the same order.
"""

import contextvars
import functools
import math
import sys
import threading
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

from .._binding.warning import act_for, users_frame
from .session import Session
from .value import Value

#: A turn ends after results of this many elements, which is little of the queue's budget.
_TURN = 1 << 15
#: What an operation counts for at least, so that a turn is also few rounds.
_LEAST = _TURN // 16


def in_turns(session: Session, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    """The result of each task. If one raises, the others stop, and the error is raised here."""
    # An engine without secrecy has no queue.
    if len(tasks) < 2 or session._tracker or session._after_create:
        return [task() for task in tasks]
    return _Turns(session, tasks).run()


class _Stopped(BaseException):
    """Unwinds a task after another has failed."""


class _Turns:
    def __init__(self, session: Session, tasks: Sequence[Callable[[], Any]]) -> None:
        self._session, self._tasks, self._caller = session, tasks, users_frame()
        self._gates = [threading.Semaphore(0) for _ in tasks]
        self._ended = threading.Event()
        #: The tasks that have not ended. It is the turn of the first.
        self._waiting = list(range(len(tasks)))
        self._results: list[Any] = [None] * len(tasks)
        self._errors: list[BaseException] = []
        self._spent = 0

    def run(self) -> list[Any]:
        session, own_thread = self._session, self._session._thread
        for index in range(len(self._tasks)):
            context = contextvars.copy_context()
            threading.Thread(target=context.run, args=(self._work, index), daemon=True).start()
        session._after_create = self._count
        try:
            self._gates[0].release()
            self._ended.wait()
        except BaseException as interrupt:
            # Only this thread gets signals. The list also stops a long call into the library.
            self._errors.insert(0, interrupt)
            session._interrupts.append(interrupt)
            self._ended.wait()
            session._interrupts.clear()
        finally:
            session._after_create, session._thread = None, own_thread
        if self._errors:
            raise self._errors[0]
        return self._results

    def _work(self, index: int) -> None:
        act_for(self._caller)
        try:
            self._await_turn(index)
            self._results[index] = self._tasks[index]()
        except BaseException as error:
            self._errors.append(error)
        self._waiting.remove(index)
        if self._waiting:
            self._gates[self._waiting[0]].release()
        else:
            self._ended.set()

    def _await_turn(self, index: int) -> None:
        self._gates[index].acquire()
        if self._errors:
            raise _Stopped
        self._session._thread, self._spent = threading.get_ident(), 0

    def _count(self, value: Value) -> None:
        if threading.get_ident() != self._session._thread:
            return
        self._spent += max(math.prod(value.describe()[0]), _LEAST)
        if self._spent >= _TURN and not _is_in_cached_property():
            index = self._waiting.pop(0)
            self._waiting.append(index)
            self._gates[self._waiting[0]].release()
            self._await_turn(index)


def _is_in_cached_property() -> bool:
    """Before Python 3.12 that holds a lock, for which the next task could wait for ever."""
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code is not functools.cached_property.__get__.__code__:
        frame = frame.f_back
    return frame is not None
