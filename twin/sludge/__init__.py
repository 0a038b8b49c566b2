"""What follows from the estimates for the sludge: its ages, its state point, and how it has been run."""
