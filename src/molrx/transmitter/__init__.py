"""What is sent: the amounts that a symbol can release, with their priors and labels."""
