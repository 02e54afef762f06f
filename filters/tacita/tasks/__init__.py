"""Work that is done with a filter, or with many."""
