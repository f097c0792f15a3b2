"""Timing, and the table that reports it."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import contextmanager
from math import nan
from pathlib import Path
from typing import NamedTuple

ROOT, RELEASE = Path(__file__).parents[2], "057d0b2"


class Row(NamedTuple):
    work: str
    ours: str
    against: str = ""
    ratio: str = ""


def seconds(call, repeats=5):
    """The best of several runs after one to warm up. Slow calls get fewer."""
    call()
    times = []
    while len(times) < repeats and sum(times) < 10:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(calls, rounds):
    """The best time of each, from runs that alternate, so that a slow spell meets them all."""
    return [min(each) for each in zip(*([*map(once, calls)] for _ in range(rounds)), strict=True)]


def once(call, warm_up=tuple):
    """For a call too slow to repeat, after a small one that compiles the same code."""
    warm_up()
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def peak_bytes(call):
    """The most that the call had allocated at once, its result included."""
    call()
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, result


def _two_digits(value):
    return f"{float(f'{value:.2g}'):,g}" if value >= 10 else f"{value:#.2g}"


def duration(value):
    scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
    return f"{_two_digits(value * scale)} {unit}"


def faster(work, ours, peer, theirs):
    row = relative(work, ours, peer, theirs)
    return row._replace(ratio=f"{_two_digits(theirs / ours)}× faster") if theirs >= ours else row


def relative(work, ours, baseline, theirs):
    ratio = f"{_two_digits(ours / theirs)}× the time"
    return Row(work, duration(ours), f"{baseline}, {duration(theirs)}", ratio)


def line(cells):
    return "| " + " | ".join(cells) + " |"


def peak_resident():
    """Bytes, on Linux. `getrusage` would count the parent process's peak too."""
    status = Path("/proc/self/status")
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else nan


def apart(function, *arguments, folder=ROOT):
    """A benchmark's result from a new process, with the xlipfit in that folder; and its peak."""
    code = f"""
import json, xlipfit
from {function.__module__} import {function.__name__} as run
from {__name__} import peak_resident
if __name__ == "__main__":
    print(json.dumps([run(*{arguments!r}), peak_resident()]))
"""
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=folder))


@contextmanager
def release(toy):
    """A folder with the last release and these benchmarks. At toy size, this checkout stands in."""
    if toy:
        yield ROOT
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "xlipfit"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        shutil.copytree(ROOT / "tests", Path(folder) / "tests")
        yield folder


def with_memory(row, peak):
    return row._replace(ours=f"{row.ours}, {peak / 1e9:.2g} GB")
