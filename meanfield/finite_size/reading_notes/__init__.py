"""What a user must be told of a reading."""
