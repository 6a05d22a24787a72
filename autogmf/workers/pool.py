"""The interface that every kind of worker pool has, and the pools inside this process."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self


class Pool:
    """Runs `function(context, task)`. This base runs it at once, in the calling thread.

    A context is what many tasks have in common, such as a model. Pools that cross processes
    send each context to each worker once.
    """

    size = 1

    def submit(self, function: Callable[[Any, Any], Any], context: Any, task: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(context, task))
        return future

    def close(self) -> None:
        """Stop the workers that this pool started."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ThreadPool(Pool):
    """Threads, for tasks that spend their time in kernels, which release the GIL."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads = ThreadPoolExecutor(size)

    def submit(self, function: Callable[[Any, Any], Any], context: Any, task: Any) -> Future[Any]:
        return self._threads.submit(function, context, task)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)


def thread_pool(size: int) -> Pool:
    return ThreadPool(size) if size > 1 else Pool()
