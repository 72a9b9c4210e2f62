"""Programs to run or copy. They sit on top of the whole API, and nothing imports them."""
