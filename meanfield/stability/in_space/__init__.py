"""Theory on a landscape: patterns, growth when rare, and fronts."""
