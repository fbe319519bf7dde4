"""Names come from users' files, and a terminal would obey the control characters in them."""

import re

# C0 and C1 controls but for tab and newline, marks that reverse the text, and undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with such characters spelled out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def sendable(text: str) -> str:
    """A file's name need not be valid Unicode, as the text of messages and databases must."""
    return text.encode(errors="replace").decode()
