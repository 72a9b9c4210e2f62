"""What a user brings of their own: agent classes, a model class and reporters. None of it imports Mesa."""
