import os

from rosterlab.execution.output import MOST_KEPT, Capture


def test_the_end_of_long_output_is_kept_and_the_rest_frees_the_disk():
    capture = Capture(None)
    for _ in range(20):
        os.write(capture.fileno(), b"x" * 2**20)
        capture.look()
    assert os.fstat(capture.fileno()).st_blocks * 512 < 6 * 2**20
    os.write(capture.fileno(), b"end")
    heading, kept = capture.take().split("\n")
    assert heading == f"[The first {20 * 2**20 + 3 - MOST_KEPT:,} bytes are not kept.]"
    assert kept == "x" * (MOST_KEPT - 3) + "end"
    assert capture.take() == ""


def test_output_stays_with_its_run_if_a_redirection_empties_the_file():
    capture = Capture(None)
    os.write(capture.fileno(), b"one")
    capture.look()
    os.ftruncate(capture.fileno(), 0)
    assert capture.take() == "one"
    os.write(capture.fileno(), b"two")
    assert capture.take() == "two"
