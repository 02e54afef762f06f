"""A stretch of one member's history as a chart needs it: one consistent line of a few names, in few points."""
