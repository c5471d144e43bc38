"""Correcting the ledger, and watching that every unit in it has a fate."""
