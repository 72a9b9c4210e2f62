"""Places joined by links, with the values that the law has in each."""
