"""What a filter believes (a sum of Gaussians, or just one, or particles), and the arithmetic on it."""
