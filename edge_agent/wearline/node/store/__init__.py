"""The node's SQLite database. docs/node-database.md describes it."""
