"""Whether a report says what other people's readers play. `python -m tests.agreement` tries every job on every file."""
