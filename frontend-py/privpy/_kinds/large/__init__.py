"""Arrays whose shares exceed `memory_limit`, and the operations that stream them in blocks of rows."""
