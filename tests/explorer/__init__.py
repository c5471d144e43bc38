"""Visits every state that the pure lifecycle can reach, and checks the promise in each."""
