"""Decorators that have Numba compile a function when it is first called, and keep it in the `kernel_cache`.

Numba itself is imported at that first call, so a module of kernels costs nothing to import. The time spent compiling
or loading a kernel counts against no `Clock`, and the monitor hears of it only if there is something to compile.

A first run waits for the compiler, which takes longest over NumPy's functions. So make arrays outside a kernel, and
write plain loops inside it.
"""

import functools
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np

from riskpit_cli.support import kernel_cache
from riskpit_cli.support.clock import PAUSES
from riskpit_cli.support.monitor import Monitor

Function = TypeVar("Function", bound=Callable[..., Any])
unsigned: Any = np.uint32
"""Numba tests every signed index for being counted from the end, which in a tight loop is a third of the time."""
_IMPORTING = threading.Lock()


def compiled(function: Function) -> Function:
    """A kernel that runs without the GIL."""
    return cast(Function, _Kernel(function, nogil=True))


def in_place(function: Function) -> Function:
    """Like `compiled`, for a function that neither makes nor returns an array.

    Numba then counts no references. Those counts are atomic, and around inlined helpers they outweigh the work.
    """
    return cast(Function, _Kernel(function, nogil=True, _nrt=False))


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it. It must neither make nor return an array."""
    return cast(Function, _Helper(function, forceinline=True, _nrt=False, no_cpython_wrapper=True))


class _Kernel:
    """Stands for Numba's dispatcher of a function, which it makes when it is first needed."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._options = function, options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher()(*arguments, **named)

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees this object when another kernel calls it."""
        return _numba().typeof(self._dispatcher())

    def _dispatcher(self) -> Any:
        if "_made" not in self.__dict__:
            with PAUSES.paused():
                made = _numba().njit(self.py_func, error_model="numpy", no_cfunc_wrapper=True, **self._options)
                self._set_up(made)
            self.__dict__.setdefault("_made", made)  # if two threads race here, both get the first one's
        return self.__dict__["_made"]

    def _set_up(self, dispatcher: Any) -> None:
        """Give it a cache, unless Numba is set to debug, since an entry does not tell checked code from plain."""
        config = _numba().config
        if not (config.BOUNDSCHECK or config.DISABLE_JIT) and kernel_cache.can_be_cached(self.py_func):
            dispatcher._cache = kernel_cache.KernelCache(self.py_func)


class _Helper(_Kernel):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Its machine code has no entry for Python, so Python runs the source."""
        return self.py_func(*arguments, **named)

    def _set_up(self, dispatcher: Any) -> None:
        """Take every signed integer as an int64. It needs no cache, being a part of its callers.

        Numba would compile it once more for each narrower type that it tries while it infers a caller's types.
        """
        types, template_for = _numba().types, dispatcher.get_call_template

        def widened(arguments: Any, named: Any) -> Any:
            wide = (types.int64 if isinstance(kind, types.Integer) and kind.signed else kind for kind in arguments)
            return template_for(tuple(wide), named)

        dispatcher.get_call_template = widened


def _numba() -> Any:
    with _IMPORTING:
        return _import_numba()


@functools.cache
def _import_numba() -> Any:
    """Import Numba, and listen to its compiler."""
    import numba
    from numba.core import event

    class Pausing(event.Listener):
        def on_start(self, _: Any) -> None:
            PAUSES.begin()

        def on_end(self, _: Any) -> None:
            PAUSES.end()

    class Announcing(event.Listener):
        announced = False

        def on_start(self, compilation: Any) -> None:
            if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith("riskpit_cli."):
                self.announced = True
                monitor = Monitor.latest()
                say = monitor.note if kernel_cache.is_empty() else monitor.step  # later commands need not say it again
                say("Compiling numerical code as each kind of work first needs it. This happens once.")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compiler_lock", Pausing())
    event.register("numba:compile", Announcing())
    _skip_search_for_blas()
    return numba


def _skip_search_for_blas() -> None:
    """Spare Numba the import of scipy.linalg, by which it learns that SciPy is installed, as it always is here.

    If a release of Numba moves these names, riskpit merely starts a little more slowly.
    """
    with suppress(ImportError, AttributeError):
        from numba.np import linalg

        search, linalg.ensure_blas = linalg.ensure_blas, lambda: None
        try:
            import numba.np.arraymath  # noqa: F401
        finally:
            linalg.ensure_blas = search
