"""The HTTP API. docs/http-api.md is its manual."""
