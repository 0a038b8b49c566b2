"""What the plant has used and what that cost: energy, fouling, lanes and the permit. It reads no file itself."""
