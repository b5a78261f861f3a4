"""The compiled model, kept on disk. Data are arguments, so areas and days share one program.

JAX's own cache saves only compilation. Importing NumPyro and tracing the model would still cost
each process several times what a fit does, so the finished executables are kept as well.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from typing import Any
from uuid import uuid4

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from nowcast.cache import cache_folder
from nowcast.inference.hmc import Chains, Moves, Transitions
from nowcast.inference.mode import Terms
from nowcast.inference.runtime import configure_jax
from nowcast.inference.sites import Sites
from nowcast.inference.whitening import Whitening
from nowcast.model.inputs import Array, Inputs, Outcome, Structure

OUTCOME_BATCH = 100

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Program:
    sites: Sites
    linearise: Callable[[Inputs, Array], tuple[Terms, Array]]
    term_values: Callable[[Inputs, Array], Array]
    transitions: Callable[[Inputs, Whitening, Chains, Moves], Transitions]
    outcomes: Callable[[Inputs, Array], Outcome]


_programs: dict[str, Program] = {}
_lock = Lock()


def on_device(inputs: Inputs) -> Inputs:
    """The inputs as a program takes them."""
    configure_jax()
    return jax.device_put(jax.tree.map(np.asarray, inputs))


def program_for(structure: Structure, inputs: Inputs) -> Program:
    """The program for inputs that are `on_device`."""
    shapes = [(leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(inputs)]
    recipe = (structure, jax.tree.structure(inputs), shapes, OUTCOME_BATCH, _toolchain())
    key = hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]
    with _lock:
        if key not in _programs:
            path = cache_folder() / "programs" / key
            _programs[key] = _load(path) or _compile(structure, inputs, path)
        return _programs[key]


@cache
def _toolchain() -> tuple[Any, ...]:
    """All else that an executable depends on: the source, the libraries and the processor."""
    package = Path(__file__).parent.parent
    compiled = ("functions", "hmc", "mode", "sampler", "sites", "terms", "whitening")
    sources = sorted(package.glob("model/*.py")) + [package / f"inference/{n}.py" for n in compiled]
    return (
        hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest(),
        [version(name) for name in ("jax", "jaxlib", "numpyro")],
        np.show_config(mode="dicts")["SIMD Extensions"],
    )


def _load(path: Path) -> Program | None:
    try:
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        sites, executables = pickle.loads(stored[32:])
        return Program(sites, **{n: deserialize_and_load(*e) for n, e in executables.items()})
    except (OSError, pickle.UnpicklingError, jax.errors.JaxRuntimeError):
        return None


def _compile(structure: Structure, inputs: Inputs, path: Path) -> Program:
    from nowcast.inference.functions import with_examples
    from nowcast.inference.terms import find_sites

    log.info("Compiling the model; later runs will reuse it")
    sites = find_sites(structure, inputs)
    functions = with_examples(structure, sites, inputs, OUTCOME_BATCH)
    with ThreadPoolExecutor(2) as pool:
        compiling = {name: pool.submit(_lower(*job).compile) for name, job in functions.items()}
    executables = {name: job.result() for name, job in compiling.items()}
    content = pickle.dumps((sites, {name: serialize(e) for name, e in executables.items()}))
    with suppress(OSError):  # Without a cache, the next process compiles again.
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(content).digest() + content)
    return Program(sites, **executables)


def _lower(function: Callable[..., Any], example: tuple[Any, ...]) -> jax.stages.Lowered:
    def unseen(*arguments: Any) -> Any:
        return function(*arguments)

    # An executable that came from JAX's own cache is serialised without its kernels, and then
    # fails when run. A name that was never used keeps that cache from answering.
    unseen.__name__ = f"model_{uuid4().hex}"
    return jax.jit(unseen).lower(*example)
