"""Damage of the kinds that editors, transfers and slips of the hand do to a file."""

import re

from hypothesis import strategies as st

_ODD_WORDS = [
    b"", b"-1", b"0", b"99999999999", b"9" * 400, b"1e308", b"nan", b"0.5", b"x", b'"', b"(", b")",
    b"[", b"{", b"|", b",", b"=", b"#", b"\n", b"\0", b"\xff", b"{0}", b"%s",
    "²".encode(), "٣".encode(),
]  # fmt: skip


@st.composite
def mangled(draw, content):
    for _ in range(draw(st.integers(1, 2))):
        kind = draw(st.sampled_from(["cut", "word", "word", "word", "drop", "repeat", "byte"]))
        pattern = {"word": rb"[\w.]+", "drop": rb".*\n", "repeat": rb".*\n"}.get(kind, rb"(?s).")
        spans = [found.span() for found in re.finditer(pattern, content)]
        if not spans:
            break
        start, end = draw(st.randoms(use_true_random=True)).choice(spans)
        new = {
            "word": draw(st.sampled_from(_ODD_WORDS)),
            "repeat": content[start:end] * 2,
            "byte": draw(st.binary(min_size=1, max_size=1)),
        }.get(kind, b"")
        content = content[:start] + new + (b"" if kind == "cut" else content[end:])
    return content
