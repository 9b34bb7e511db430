"""What is to be optimized: variables, outputs, rules, and their image in the unit box."""
