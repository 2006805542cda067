"""Logger files, analyses, charts and reports."""
