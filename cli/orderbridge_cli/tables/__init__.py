"""Laying things out as tables."""
