"""The web console. It is one more caller of the services, and has no rule of its own."""
