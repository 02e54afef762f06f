"""The Tacita service and command line."""
