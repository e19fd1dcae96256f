"""What is to be optimized: variables, their space, and the objective and constraints."""
