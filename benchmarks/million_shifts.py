"""Time and peak memory of importing and solving a generated instance of a million shifts."""

import os
import subprocess
import sys
import time

import numpy as np

from bench import announce, scratch

PIECES, SHIFTS = 5000, 1_000_000


def write_instance(name: str) -> None:
    """Like OR-Library's largest railway files: 6 to 16 pieces near each other, at cost 1 or 2."""
    rng = np.random.default_rng(1)
    with open(name, "w") as file:  # noqa: PTH123
        print(PIECES, SHIFTS, file=file)
        for _ in range(SHIFTS // 10_000):
            steps = rng.integers(1, 25, (10_000, 16)).cumsum(axis=1)
            pieces = (rng.integers(PIECES, size=(10_000, 1)) + steps) % PIECES + 1
            for row, size in zip(pieces.tolist(), rng.integers(6, 17, 10_000), strict=True):
                print(1 + (size > 8), size, *row[:size], file=file)


def command(*words: str) -> None:
    began = time.monotonic()
    process = subprocess.Popen([sys.executable, "-m", "rosterlab", *words])
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    print(
        f"{words[0]}: {time.monotonic() - began:.1f} s, {usage.ru_maxrss / 2**20:.2f} GB",
        flush=True,
    )


if __name__ == "__main__":
    announce()
    with scratch():
        write_instance("million.txt")
        command("data", "import", "million.txt", "--name", "large", "--generated")
        command("solve", "large/million", "--seconds", "10")
