"""USD, read and written by Pixar's own library. No other package imports that."""
