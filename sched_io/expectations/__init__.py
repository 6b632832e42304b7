"""Great Expectations' files: the suites that users save, and Data Docs."""
