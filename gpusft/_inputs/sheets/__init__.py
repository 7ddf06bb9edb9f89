"""The one reader of table files.

`sources` turns bytes into rows of text. `layout` finds the header among those by their `looks`,
`body` the runs, and `summaries` the totals. `cells` turns text into numbers. `reading` joins them.
"""

from .cells import FAILED, is_number
from .looks import IDENTIFIER
from .reading import Sheet, read_sheet, read_table
from .rows import MOST_BYTES, listed
from .sources import decoded

__all__ = [
    "FAILED",
    "IDENTIFIER",
    "MOST_BYTES",
    "Sheet",
    "decoded",
    "is_number",
    "listed",
    "read_sheet",
    "read_table",
]
