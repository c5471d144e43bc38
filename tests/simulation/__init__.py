"""A seeded simulation: the real handlers against the simulated marketplaces, under faults."""
