"""The fewest keys within an angle, or within a distance."""
