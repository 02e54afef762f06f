"""A model's equations as the filters use them: stepping, sensing and their derivatives."""
