"""Text that is not Unicode: when it may be read as Windows-1252, and what else it is likely to be."""
