"""The command line and the file formats."""
