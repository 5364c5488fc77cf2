"""Tables as people save them: delimited text, Excel workbooks and DataFrames."""

from circuitwk.measurements.tables.files import MOST_BYTES, MOST_ROWS
from circuitwk.measurements.tables.reading import read_table
from circuitwk.measurements.tables.table import Rows, Table
from circuitwk.measurements.tables.traces import Traces, group_traces

__all__ = ["MOST_BYTES", "MOST_ROWS", "Rows", "Table", "Traces", "group_traces", "read_table"]
