"""Hold stations out, and compare settings and methods by their errors there."""
