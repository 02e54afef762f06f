"""What a filter believes (weighted particles or a Gaussian), and the arithmetic on it."""
