"""People's tables, whatever they hold: containers, cells, numbers and headers."""
