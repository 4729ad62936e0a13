"""Ends work that takes too long, wherever in the emulator the time goes."""

import inspect
import itertools
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_CALLS_PER_LOOK = 251  # a prime, so that no loop always shows the same call


class TooMuchWork(BaseException):
    """A machine that was at work is of no further use. No handler of errors may stop this."""


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Raise `TooMuchWork` once this thread has had so much of the processor's time.

    One event, such as the probe of a wide stripe, can take minutes, so the loop's hook would not
    do. Signals reach only the main thread, and Windows has no timer for them. Tracing has neither
    fault, and sees only calls.
    """
    end, calls, earlier = time.thread_time() + seconds, itertools.count(1), sys.gettrace()

    def on_call(frame: FrameType, event: str, argument: object) -> None:
        if next(calls) % _CALLS_PER_LOOK or time.thread_time() < end:
            return
        # A generator may be closing, and Python would then ignore the exception.
        if not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise TooMuchWork

    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(earlier)
