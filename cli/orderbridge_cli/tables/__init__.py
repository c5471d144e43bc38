"""Laying a table out as lines of text."""
