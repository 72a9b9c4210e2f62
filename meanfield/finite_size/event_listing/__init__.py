"""What equations have become among individuals, as a user is shown it."""
