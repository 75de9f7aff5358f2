"""The cascade of contact, base and centre-of-mass estimators. It sees measurements only."""
