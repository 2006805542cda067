"""The files that the vibration methods read and write, and their chart pages."""
