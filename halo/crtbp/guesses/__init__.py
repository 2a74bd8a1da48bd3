"""First guesses at a periodic orbit, from theory or by propagation."""
