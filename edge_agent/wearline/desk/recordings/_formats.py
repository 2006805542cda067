"""Tells the formats apart."""

import csv
import sys

import numpy as np

from wearline.desk.recordings._names import make_columns
from wearline.desk.recordings._source import Rows, Source


def display_name(path):
    return "standard input" if path == "-" else str(path)


class _Plain(Source):
    def __init__(self, path):
        header, *self.body = csv.reader(sys.stdin if path == "-" else open(path))
        self.columns = tuple(make_columns(header, [None] * len(header)))
        self.details = {}

    def rows(self, columns, findings, with_stamps=False):
        values = [np.array([float(row[c.number - 1]) for row in self.body]) for c in columns]
        yield Rows(np.arange(len(self.body)) + 2, values, None, 1.0)

    def stamps(self, column):
        return None

    def stated_clock(self, column):
        return None


def open_source(path, options):
    return _Plain(path)
