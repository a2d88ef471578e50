"""What every part of a model is made of: layouts, slots and the bases of the roles."""
