"""Ingest, store, HTTP API, dashboard and demo."""
