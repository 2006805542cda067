"""Logger files, analyses, charts and reports. docs/desk.md describes the modules."""
