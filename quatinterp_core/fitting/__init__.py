"""The fewest keys for an error measure."""
