"""The walking controllers that come with simbed."""
