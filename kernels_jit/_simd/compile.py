"""The decorators that make kernels and their helpers, and the events that tell of compiling."""

import gc
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from swingby.kernels_jit._simd.cache import KernelCache, cache_is_writable
from swingby.kernels_jit._simd.pipeline import HelperCompiler, KernelCompiler, OutOfLineCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel can neither allocate nor count references: callers bring scratch.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "pipeline_class": KernelCompiler}
_HELPER_OPTIONS = _OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": HelperCompiler,
}


_LOADING = "swingby:loading"
# The kernels that are being loaded or compiled, outermost first. One may call for another.
_in_progress: list[KernelCache] = []


@contextmanager
def _loading(cache: KernelCache, signature: Any) -> Iterator[None]:
    """The block loads a kernel, or compiles it while other processes that need it wait."""
    with global_compiler_lock, ExitStack() as stack:
        if not _in_progress:
            stack.enter_context(event.trigger_event(_LOADING))
            if gc.isenabled():  # it would sweep the compiler's millions of objects again and again
                gc.disable()
                stack.callback(gc.enable)
            if not cache.holds(signature):
                stack.enter_context(cache.locked())
        _in_progress.append(cache)
        stack.callback(_in_progress.pop)
        yield


def kernel(function: _Function) -> _Function:
    """An entry point for Python: cached on disk, and free of the GIL while it runs."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    cache = KernelCache(function)
    load_or_compile = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with _loading(cache, signature):
            return load_or_compile(signature)

    dispatcher._cache = cache  # noqa: SLF001, since Numba has no public way to set it
    dispatcher.compile = compile_once
    return dispatcher


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, or load from the cache, a function that others call by its `address`."""
    options = _OPTIONS | {"_nrt": True}  # `carray` needs the runtime, though it allocates nothing
    compiler = options.pop("pipeline_class")
    callback = CFunc(function, (signature.args, signature.return_type), {}, options, compiler)
    cache = KernelCache(function)
    callback._cache = cache  # noqa: SLF001
    with _loading(cache, signature):
        callback.compile()
    return callback


def inline(function: _Function) -> _Function:
    """A small helper, which is always inlined."""
    return numba.njit(function, forceinline=True, **_HELPER_OPTIONS)


def routine(function: _Function) -> _Function:
    """A large helper that may stay a call, which keeps compilation short."""
    return numba.njit(function, forceinline=False, **_HELPER_OPTIONS)


def rare(function: _Function) -> _Function:
    """A helper that is never inlined, so that LLVM cannot hoist it out of its branch."""
    options = _HELPER_OPTIONS | {"pipeline_class": OutOfLineCompiler}
    return numba.njit(function, forceinline=False, **options)


def with_runtime(function: _Function) -> _Function:
    """A helper that makes views of raw memory."""
    return numba.njit(function, forceinline=True, **_HELPER_OPTIONS | {"_nrt": True})


class _Listener(event.Listener):
    def __init__(self, notify: Callable[[bool], None]) -> None:
        self._notify = notify

    def on_start(self, _: event.Event) -> None:
        self._notify(True)

    def on_end(self, _: event.Event) -> None:
        self._notify(False)


def _once(notify: Callable[[], None]) -> _Listener:
    pending = [notify]
    return _Listener(lambda _: pending.pop()() if pending else None)


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Call `notify` once, if and when a kernel is not in the cache."""
    event.register("numba:compile", _once(notify))


def if_compiling(notify: Callable[[], None]) -> AbstractContextManager[Any]:
    """The same within a block, and only where there is a cache that another process could fill."""
    if not cache_is_writable():
        return ExitStack()
    return event.install_listener("numba:compile", _once(notify))


def on_loading(notify: Callable[[bool], None]) -> None:
    """Call `notify` with True before a kernel is loaded or compiled, and with False after."""
    event.register(_LOADING, _Listener(notify))
