"""A month's statement: assembling it, and writing it as a file."""
