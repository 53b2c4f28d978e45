"""Tables with typed columns, in the clear."""
