"""A model as a whole, and how it is brought to meet events."""
