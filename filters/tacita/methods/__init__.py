"""The filtering methods. `method` says what one is, and lists them."""
