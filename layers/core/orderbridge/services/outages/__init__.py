"""An outage mends itself: noticing it, saying so once, and letting what it held go on."""
