"""One module for each job, their table, and the report. A job turns clips into clips."""
