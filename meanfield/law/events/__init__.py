"""The table of events that every engine and all theory read, and how formulas become one."""
