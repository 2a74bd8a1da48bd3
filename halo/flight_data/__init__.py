"""What samples of a flight show under the real forces: their noise, their jumps, and the path between them."""
