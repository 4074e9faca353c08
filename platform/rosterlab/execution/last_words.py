"""Says that the head is lost, if Ray ends the driver for it before the driver can say so itself.

As a program it takes the head's address, and waits for its standard input to end.
"""

import contextlib
import math
import select
import socket
import subprocess
import sys
import time
from collections.abc import Iterator

_KNOCK_EVERY, _RECENT_SECONDS = 1.0, 60.0


def head_lost(head: str) -> str:
    return (
        f"The cluster's head at {head} is lost, so the study stops. Finished runs are kept. Start "
        "Ray again on the head and its nodes, or mend the connection to it, and give the same "
        "command to resume."
    )


def knock(head: str, timeout: float) -> None:
    """Raise an `OSError` unless something listens at the head's address."""
    host, _, port = head.rpartition(":")
    socket.create_connection((host.strip("[]"), int(port)), timeout).close()


def _is_lost(head: str) -> bool:
    try:
        knock(head, timeout=2)
    except OSError:
        return True
    return False


@contextlib.contextmanager
def last_words(head: str) -> Iterator[None]:
    """Have the loss of the head explained, whether Ray raises an error or ends this process."""
    from ray.exceptions import RayError

    from rosterlab.contract.errors import StudyError

    command = [sys.executable, "-I", __file__, head]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as witness:
        try:
            yield
        except RayError as error:
            if _is_lost(head):
                raise StudyError(head_lost(head)) from error
            raise
        finally:
            witness.kill()


def _witness(head: str) -> None:
    # The head may have been started again by the time that the driver ends.
    lost_at, has_ended = -math.inf, False
    while not has_ended:
        has_ended = bool(select.select([sys.stdin], [], [], _KNOCK_EVERY)[0])
        if _is_lost(head):
            lost_at = time.monotonic()
    if time.monotonic() - lost_at < _RECENT_SECONDS:
        print(f"Error: {head_lost(head)}", file=sys.stderr)


if __name__ == "__main__":
    _witness(sys.argv[1])
