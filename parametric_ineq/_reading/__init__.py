"""Reading columns from files as people save them."""

from parametric_ineq._reading.reader import read
from parametric_ineq._reading.table import Table

__all__ = ["Table", "read"]
