"""The system-size expansion: noise and bias while counts are large."""
