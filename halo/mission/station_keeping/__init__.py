"""Station-keeping: what a reference trajectory costs to hold."""
