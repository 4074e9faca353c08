"""What this process may use of its machine, within a container's or a job's limits (cgroups)."""

import contextlib
import os
import platform
import re
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

_PROC = Path("/proc")


def local_cores(proc: Path = _PROC) -> int:
    """Count whole cores only, since a run that is throttled would outlast its time limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = []
    for folder in _cgroups("cpu", proc):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            numbers = [number for name in files for number in _numbers(folder / name)]
            if len(numbers) == 2:
                quota, period = numbers
                quotas.append(quota // period)
    return max(min([cores or 1, *quotas]), 1)


def physical_cores(cpus: Path = Path("/sys/devices/system/cpu")) -> int:
    """Count the cores that this process may use, where a core's hyperthreads are one."""
    if not hasattr(os, "sched_getaffinity"):
        return psutil.cpu_count(logical=False) or 1
    return len(
        {
            _text(cpus / f"cpu{number}/topology/thread_siblings_list") or number
            for number in os.sched_getaffinity(0)
        }
    )


def probe_seconds() -> float:
    """Measure the wall time of a fixed piece of work, which is about 50 ms."""
    start, value = time.perf_counter(), 1
    for _ in range(1_000_000):
        value = value * 31 % 1_000_003
    return round(time.perf_counter() - start, 3)


def local_memory(proc: Path = _PROC) -> int:
    """Return the bytes of memory that this process may use."""
    limits = [
        limit
        for folder in _cgroups("memory", proc)
        for name in ("memory.max", "memory.limit_in_bytes")
        for limit in _numbers(folder / name)
    ]
    return int(min([psutil.virtual_memory().total, *limits]))


def cpu_model(proc: Path = _PROC) -> str:
    """Name the processor's model. ARM processors give numbers in place of a name."""
    text = _text(proc / "cpuinfo")
    for keys in ("model name", "CPU implementer|CPU part", "cpu"):
        if values := re.findall(rf"(?m)^(?:{keys})\s*:(.+)", text):
            return " ".join(" ".join(dict.fromkeys(values)).split())
    return platform.processor() or platform.machine()


def _cgroups(controller: str, proc: Path) -> Iterator[Path]:
    """List the process's cgroup and all above it, of either version, since each limit holds."""
    groups = {
        name: Path(path)
        for names, path in re.findall(r"(?m)^\d+:([^:\n]*):(.*)", _text(proc / "self" / "cgroup"))
        for name in names.split(",")
    }
    mounts = r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)"
    for root, point, kind, options in re.findall(mounts, _text(proc / "self" / "mountinfo")):
        group = groups.get("" if kind == "cgroup2" else controller)
        if group and (kind == "cgroup2" or controller in options.split(",")):
            below = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (Path(point, part) for part in (below, *below.parents))


def _numbers(path: Path) -> list[int]:
    """Read the numbers in a file. "max" and -1 stand for no limit, and are left out."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text(errors="replace")
    return ""
