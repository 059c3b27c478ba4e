"""How hard to compile. On the CPU, optimising takes seconds, and saves most prices a few milliseconds."""

import contextlib
import functools
import gc
import math
import os
import threading
from typing import Any

import jax
from jax.extend.core import Jaxpr, jaxprs_in_params

_FRAMES = "jax_traceback_in_locations_limit"
_ELEMENTS = 250_000  # To optimise one operation takes about as long as it saves on so many of its results.
_LONG = 100  # Rounds of a loop that would be felt in every run, such as one through daily dates
_ROUNDS = 20  # Of a loop whose length is not known beforehand


def patience(program: Jaxpr) -> float:
    """How many runs it takes to repay optimising a program."""
    if _setting("jax_disable_most_optimizations"):
        return math.inf
    if jax.default_backend() != "cpu" or _has_long_loop(program):
        return 0.0
    operations, results = _size(program)
    return _ELEMENTS * operations / max(results, 1)


def _has_long_loop(program: Jaxpr) -> bool:
    return any(
        each.params.get("length", 0) >= _LONG or any(map(_has_long_loop, jaxprs_in_params(each.params)))
        for each in program.eqns
    )


def _size(program: Jaxpr) -> tuple[int, int]:
    """The operations in a program, and the numbers that they compute in one run."""
    operations = results = 0
    for equation in program.eqns:
        parts = [_size(part) for part in jaxprs_in_params(equation.params)]
        parts = parts or [(1, sum(math.prod(getattr(each.aval, "shape", ())) for each in equation.outvars))]
        rounds = _ROUNDS if equation.primitive.name == "while" else equation.params.get("length", 1)
        operations += sum(count for count, _ in parts)
        results += rounds * max(count for _, count in parts)
    return operations, results


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    """Those of the compiler's options that this release of XLA takes."""
    try:
        jax.jit(lambda: (), compiler_options=options).lower().compile()
    except Exception:  # What is raised depends on the release, too.
        if len(options) == 1:
            return {}
        return {name: value for name, value in options.items() if _accepted({name: value})}
    return options


@functools.cache
def quick_options(optimised: bool) -> dict[str, Any]:
    """Options that compile many small loops in half the time."""
    return _accepted(
        {
            "xla_cpu_use_fusion_emitters": False,
            "xla_backend_optimization_level": int(optimised),
            "xla_llvm_disable_expensive_passes": True,
            "xla_cpu_parallel_codegen_split_count": 2 * (os.cpu_count() or 1),
        }
    )


def _setting(name: str) -> Any:
    """One of JAX's settings, or None if this release lacks it."""
    with contextlib.suppress(AttributeError):
        return getattr(jax.config, name) if hasattr(jax.config, name) else jax.config.read(name)


def _change(name: str, value: Any) -> None:
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        jax.config.update(name, value)


class _LeanTracing:
    """Without garbage collection or a traceback on every operation, which would add a fifth to a first call.

    Both belong to the whole process, so the first thread in turns them off and the last one out restores them.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            if self._inside == 1:
                self._collecting, self._frames = gc.isenabled(), _setting(_FRAMES)
                gc.disable()
                if self._frames:
                    _change(_FRAMES, 0)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                if self._frames:
                    _change(_FRAMES, self._frames)
                if self._collecting:
                    gc.enable()


lean_tracing = _LeanTracing()
