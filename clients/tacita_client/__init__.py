"""A client for the Tacita service."""
