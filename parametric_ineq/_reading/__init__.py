"""This layer reads columns from files as people save them.

`reader.read` checks its options (`request`), opens the source and tells its format (`source`). The format's own
file turns it into a draft of the wanted columns (`columns`), and `screening` makes that a `Table`.
"""

from parametric_ineq._reading.reader import read
from parametric_ineq._reading.table import Table

__all__ = ["Table", "read"]
