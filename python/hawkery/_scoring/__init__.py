"""A model's likelihood, residuals and parents on events."""
