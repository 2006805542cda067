"""Random vibration. docs/vibration.md lists the modules.

Nothing is imported here, because a node loads `psd`, `welch` and `jiang` with NumPy alone.
"""
