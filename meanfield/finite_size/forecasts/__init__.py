"""What the law predicts one output interval ahead, from each of many observed counts."""
