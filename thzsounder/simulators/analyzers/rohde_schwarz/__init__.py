"""A simulated Rohde & Schwarz ZNA, ZVA or ZNB."""
