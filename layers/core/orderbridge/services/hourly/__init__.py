"""Usage at the marketplaces that take one report for each hour: making reports, sending them, and settling them."""
