"""The daemon that runs beside the sensors."""
