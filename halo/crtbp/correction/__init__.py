"""From a printed state and period to the periodic orbit beside them."""
