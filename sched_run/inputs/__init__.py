"""A line's inputs in calendar time: the tables, and the way from a case to them."""
