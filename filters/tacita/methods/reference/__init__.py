"""The filters that the implicit one is measured against."""
