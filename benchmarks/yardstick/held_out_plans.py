"""The held-out models' plans. They have their own file so that those of the tuning set can be read without them."""

HELD_OUT_PLANS = ()
