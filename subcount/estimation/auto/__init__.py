"""The policy of `auto`: a plan for each kind of source, and the costs that the plans weigh."""
