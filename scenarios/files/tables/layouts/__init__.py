"""The ways in which labs lay out a community's parameters. Each reader gives what it finds as `Parameters`."""
