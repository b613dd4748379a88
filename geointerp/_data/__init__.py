"""Station data as plain arrays: the user's rows, and each slice as a method sees it."""
