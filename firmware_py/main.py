"""Wearline sensor node. MicroPython runs this file at every reset."""

from sensor_node.node import run

run()
