"""Each result in words, as a JSON record and as files. The terminal and the report render these."""
