"""Finding and repairing faults, which every job does first."""
