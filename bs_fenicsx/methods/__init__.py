"""The published alternatives to the default method: their spaces, schemes and plain-price equation."""
