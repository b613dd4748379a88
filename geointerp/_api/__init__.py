"""The public functions, the accessors that call them, and the labelling of their results."""
