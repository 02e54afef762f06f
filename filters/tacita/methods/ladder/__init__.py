"""The implicit particle filter (Chorin and Tu 2009; Chorin, Morzfeld and Tu 2010; Morzfeld et al. 2012).

`auto` is the default solver and the place to start reading; docs/method.md tells the whole story.
"""
