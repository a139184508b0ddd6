"""The Rohde & Schwarz ZNA, ZVA and ZNB."""
