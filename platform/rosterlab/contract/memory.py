"""The most memory that a process has held, as Linux reports it. Elsewhere it is not known."""

import re
from contextlib import suppress
from pathlib import Path

#: The name of the metric, which counts in units of 2**20 bytes.
PEAK_MEMORY = "peak_memory_mb"
_HIGH_WATER_MARK = re.compile(rb"VmHWM:\s*(\d+)")


def reset_peak() -> None:
    """Have this process's peak start again from what it holds now."""
    with suppress(OSError), open("/proc/self/clear_refs", "wb", buffering=0) as file:  # noqa: PTH123
        file.write(b"5")


def peak_mb(process: int | str = "self") -> float:
    with suppress(OSError), open(f"/proc/{process}/status", "rb", buffering=0) as file:  # noqa: PTH123
        if found := _HIGH_WATER_MARK.search(file.read(4096)):
            return int(found[1]) / 1024
    return 0.0


def family_peak_mb(process: int) -> float:
    """Add up the peaks of a process and of its descendants that are alive."""
    children: list[str] = []
    with suppress(OSError):
        children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
    return peak_mb(process) + sum(family_peak_mb(int(child)) for child in children)


def as_metric(megabytes: float) -> dict[str, float]:
    return {PEAK_MEMORY: round(megabytes, 1)} if megabytes >= 0.05 else {}
