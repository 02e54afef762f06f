"""The experiments of the four papers, one to a file."""
