"""Arrays on disk, and the inputs and saved values that may turn out to be one."""
