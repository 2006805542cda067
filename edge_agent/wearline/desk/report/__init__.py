"""One offline HTML page about a logger's file or a node's database, with the answer first."""

from wearline.desk.report._file import cycles_report, file_report
from wearline.desk.report._node import NodeData, node_report

__all__ = ["NodeData", "cycles_report", "file_report", "node_report"]
