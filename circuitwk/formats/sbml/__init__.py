"""Everything that touches libSBML's objects."""
