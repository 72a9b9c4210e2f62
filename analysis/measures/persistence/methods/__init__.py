"""The four ways to the time of a first loss. Each gives an `Estimate`, or says why it does not apply."""
