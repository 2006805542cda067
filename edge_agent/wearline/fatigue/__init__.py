"""Pure numerics. Nothing here does I/O, reads a clock or knows a config file."""
