"""Changed copies of a circuit, and its text with those changes written in."""
