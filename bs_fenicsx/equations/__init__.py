"""From a case to parabolic problems. Finance ends here."""
