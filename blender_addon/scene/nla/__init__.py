"""The NLA stack over time, and its arithmetic."""
