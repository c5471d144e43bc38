"""Writing the SAM project, and checking the account that it is deployed in."""
