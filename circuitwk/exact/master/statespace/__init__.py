"""The Markov chain of a circuit, and the finite set of states to which it is projected."""
