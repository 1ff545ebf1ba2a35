"""The sections that any run can have. Each has its `ORDER` on the page, and `blocks(run)`, which may yield nothing."""
