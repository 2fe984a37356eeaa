"""Run things in processes of their own, so that one's heap never counts against another."""

import os
import resource
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter
from typing import NamedTuple, TypeVar

T = TypeVar("T")

_RSS_UNITS_A_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float
    elapsed_s: float = 0


def peak_mb() -> float:
    """Never below the parent's, which a new process inherits: keep the parent small."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _RSS_UNITS_A_MB


def apart(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def python(*arguments: object) -> Cost:
    command = [sys.executable, *map(str, arguments)]
    started = perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / _RSS_UNITS_A_MB, perf_counter() - started)


def univyc(*arguments: object) -> Cost:
    return python("-m", "univyc", *arguments)
