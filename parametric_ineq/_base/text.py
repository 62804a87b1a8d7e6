"""A user's text is made safe to show."""

from __future__ import annotations

import re


def printable(text: str) -> str:
    """Escape the control characters of a text, such as line ends, which would otherwise act on the terminal."""
    unsafe = r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]"
    return re.sub(unsafe, lambda match: ascii(match[0])[1:-1], text)
