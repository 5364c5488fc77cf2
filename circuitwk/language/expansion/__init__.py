"""From statements to a network: names looked up, and laws, modules and cascades written out."""
