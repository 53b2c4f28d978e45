"""What examines a program: the checker, the rewriter and the profiler."""
