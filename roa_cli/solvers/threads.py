"""Sharing the cores: Python threads across the Gram blocks, BLAS threads within the Newton factorisation.

NumPy's matrix product releases the interpreter lock, so blocks run side by side on one BLAS thread each. That is faster
than threading each product, whose eigenvalues and elementwise work would stay serial.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

THREADED_NODES = 700  # below this, threads cost more than they give


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class Threads:
    def __init__(self, count: int, pool: ThreadPoolExecutor | None) -> None:
        self.count, self._pool = count, pool

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return list(map(function, items) if self._pool is None else self._pool.map(function, items))

    def in_blas(self) -> AbstractContextManager[Any]:
        """For a few large calls."""
        return _pools().limit(limits=self.count if self._pool else None)


@contextmanager
def threads_for(nodes: int) -> Iterator[Threads]:
    """As many as the BLAS was given, if the largest identity has enough nodes."""
    count = min([pool["num_threads"] for pool in _pools().info()], default=1)
    with _pools().limit(limits=1), np.errstate(all="ignore"):
        if count == 1 or nodes < THREADED_NODES:
            yield Threads(1, None)
        else:
            with ThreadPoolExecutor(count, initializer=np.seterr, initargs=("ignore",)) as pool:
                yield Threads(count, pool)
