"""The limits on imported files, set well above what curated models need."""

FILE_BYTES = 30_000_000
XML_ELEMENTS = 400_000
XML_DEPTH = 1_000
OPERANDS = 2_000
"""Of one MathML operator: libSBML turns a long sum into a tree that deep."""
FORMULA_SIZE = 10_000
"""Numbers, names and operators in one formula, with functions and rules written out."""
FORMULA_DEPTH = 100
MODEL_SIZE = 400_000
"""The same count over all formulas."""
WRITTEN_OUT = 200_000
"""The same count over all rules that have to be put in the place of their names."""
STOICHIOMETRY = 1_000_000
EXPANSION_SECONDS = 15
"""Processor time for reading Antimony, or for flattening submodels."""
EXPANSION_BYTES = 800_000_000
