"""Model files: reading, checking and the form in which the filters see them."""
