"""What a user builds: variables, factors, losses, the graph and its edges."""
