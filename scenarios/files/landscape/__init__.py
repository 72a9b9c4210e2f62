"""The files of a landscape: maps, patches and links."""
