"""The default method: its schemes in time, the active set, and how fine it is at each level."""
