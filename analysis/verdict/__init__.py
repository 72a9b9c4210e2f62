"""Whether the individuals match the theory of finite size."""
