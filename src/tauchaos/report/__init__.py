"""What a reader gets from a study: answers as CSV, the report page, and the manifest."""
