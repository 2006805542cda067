"""Reads data loggers' files: delimited text, LabVIEW, TDMS, spreadsheets, NumPy and captures."""

from wearline.desk.recordings._options import ReadOptions
from wearline.desk.recordings._recording import Recording, open_recording
from wearline.desk.recordings._signal import Signal
from wearline.desk.recordings._source import Column
from wearline.desk.recordings._table import Table, TableColumn, read_table

__all__ = [
    "Column",
    "ReadOptions",
    "Recording",
    "Signal",
    "Table",
    "TableColumn",
    "open_recording",
    "read_table",
]
