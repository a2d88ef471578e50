"""Events on disk. Only `store` and `catalogue` are imported with the package."""
