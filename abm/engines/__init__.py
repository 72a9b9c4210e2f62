"""The ways of sampling the law, and what they are asked for."""
