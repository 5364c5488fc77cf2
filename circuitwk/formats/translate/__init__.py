"""From a model in its own amounts and concentrations to the text of a circuit in molecules."""
