"""The default method for fields: an ensemble that each reading updates only nearby."""
