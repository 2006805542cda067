"""The whole system on one machine, with simulated sensors. docs/dashboard.md describes it."""
