"""The sensor node's MicroPython files. This one only lets `wearline flash` find the others."""
