"""Limits on the size of the input. Each is far above real use, and input that exceeds one is rejected quickly."""

import sys

FILE_SIZE = 64 << 20  # In bytes. For a member of an archive, its unpacked size.
NESTING = 1000  # Levels of XML.
ENTITY_GROWTH = 1 << 20  # Characters that entities may add to a file.
IMPORT_DEPTH = 100
ARCHIVE_MEMBERS = 50_000
ARCHIVE_DEPTH = 5  # Levels of archives inside archives, counting the outermost.
INNER_ARCHIVES = 1000  # Archives inside one archive, at all levels.
INNER_ARCHIVE_SIZE = 512 << 20  # Their sizes added up, in bytes.
EXPRESSION_NESTING = 400  # Levels of an XPath expression. A deeper one is an unknown value.
DIGITS = 400  # Of a number in XPath, or a duration. No double has more; a longer one is an unknown value.
TYPE_DEPTH = 1000  # Schema types that refer to each other. A deeper one allows any content.
PARTICLES = 20_000  # In one content model, with its groups written out. A larger one allows any content.
SUBPROCESS_CALLS = 2000  # Each call is a copy of the subprocess.
STYLESHEET_MODULES = 100  # Includes and imports of one style sheet.
STYLESHEET_SIZE = 4 << 20  # Their sizes added up, in bytes.
# A transformation that exceeds one of the next five has an unknown result.
XSLT_WORK = 10_000_000  # Characters that it handles, where each step and each node counts as 50.
XSLT_SECONDS = 3.0  # Of processor time, for steps that each take long.
XSLT_STRING = 20_000  # Characters in an argument of a function on strings.
XSLT_NODES = 5000  # Nodes in each document that it reads.
XSLT_DOCUMENT = 1 << 20  # Bytes in each of them.
# The stages recurse over the nesting of the source. Python-to-Python calls use no C stack.
_RECURSION = 40_000


def allow_deep_nesting() -> None:
    """Raises Python's own limits far enough for input that is nested as deeply as these limits allow."""
    sys.set_int_max_str_digits(0)  # A nested product of constants can have more than Python's 4,300 digits.
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION))
