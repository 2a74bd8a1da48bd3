"""Newton's method, continuation, linear solvers and compiled-code helpers. Nothing here knows any physics."""
