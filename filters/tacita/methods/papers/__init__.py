"""The named solvers: the implicit filter as published (Chorin and Tu 2009; Morzfeld et al. 2012)."""
