"""The hypothesis tests, calibrated by simulation or taken from the logged probabilities."""
