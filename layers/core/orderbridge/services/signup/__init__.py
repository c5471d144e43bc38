"""Signing a buyer up: the landing, its ticket, and the claim that lets the order go on."""
