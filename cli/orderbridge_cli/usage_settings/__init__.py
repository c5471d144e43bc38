"""Drafting a `usage` table from an operation of an OpenAPI document."""
