"""A run from end to end: load, select, estimate, write. The jobs and the functions share it."""
