"""Compiled programs on disk, so that a repeated command neither traces nor compiles. Only the command line opens it.

An entry is named by a digest of everything that shapes its code, so that it can serve no other version or machine. It
is renamed into place whole, and carries a checksum. Any trouble with one costs a compilation, and nothing more.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import re
import sys
import tempfile
import zlib
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import serialize_executable

from jspitzer import cache_folder

_LIBRARIES = ("jax", "jaxlib", "numpy", "equinox")


def is_open() -> bool:
    """Whether programs are being kept."""
    return cache_folder.in_use is not None


def load(function: Callable, form: Any) -> tuple[Callable, Any] | None:
    """The code that was saved for this function and form of its arguments, with its notes; or else None."""
    with contextlib.suppress(Exception):
        path = _path(function, form)
        content = zlib.decompress(path.read_bytes())
        name, executable, trees, notes = pickle.loads(content)
        if name == path.name:
            if b"lapack_" in content:
                _link_lapack()
            inputs, outputs = map(jax.tree.structure, trees)
            code = serialize_executable.deserialize_and_load(executable, inputs, outputs, None, jax.local_devices()[:1])
            with contextlib.suppress(OSError):
                path.touch()
            return code, notes
    return None


def save(function: Callable, form: Any, code: Any, notes: Any) -> None:
    """Keep compiled code, and make room for it."""
    with contextlib.suppress(Exception):
        path = _path(function, form)
        executable, *structures = serialize_executable.serialize(code)
        trees = [each.unflatten(range(each.num_leaves)) for each in structures]  # Equinox's structures do not unpickle.
        content = zlib.compress(pickle.dumps((path.name, executable, trees, notes)), 1)
        descriptor, draft = tempfile.mkstemp(cache_folder.SUFFIX, "draft-", path.parent)
        with open(descriptor, "wb") as file:
            file.write(content)
        os.replace(draft, path)
        cache_folder.trim(path.parent)


def _path(function: Callable, form: Any) -> Path:
    name = f"{function.__module__}.{function.__qualname__}"
    if cache_folder.in_use is None or not re.fullmatch(r"jspitzer\.[\w.]+", name):
        raise LookupError("only the library's own top-level functions are known by their names")
    key = io.BytesIO()
    pickler = pickle.Pickler(key)
    pickler.fast = True  # Equal things then give equal bytes, whether or not they are one object.
    pickler.dump((name, form, _surroundings()))
    return cache_folder.in_use / f"{hashlib.sha256(key.getvalue()).hexdigest()}{cache_folder.SUFFIX}"


@functools.cache
def _surroundings() -> tuple:
    """The source, the libraries, the settings and the hardware."""
    source = hashlib.sha256()
    for file in sorted(Path(cache_folder.__file__).parent.rglob("*.py")) or [Path("no source, and so no cache")]:
        source.update(file.read_bytes())
    settings = sorted(each for each in os.environ.items() if each[0].startswith(("JAX_", "XLA_")))
    device = jax.local_devices()[0]
    hardware = device.device_kind, device.client.platform_version, _processor()
    return source.digest(), sys.version, [*map(metadata.version, _LIBRARIES)], settings, hardware


def _processor() -> str:
    """The instructions that the processor knows or, where they are not listed, the machine's name."""
    with contextlib.suppress(OSError):
        if listed := re.search(r"^(flags|Features)\s*:.*", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return listed[0]
    return f"{platform.node()} {platform.machine()}"


@functools.cache
def _link_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call to one. Loaded code would crash without them."""
    jax.jit(jnp.linalg.cholesky).lower(jax.ShapeDtypeStruct((1, 1), jnp.float32))
