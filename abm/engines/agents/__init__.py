"""The Mesa engine: one agent a person, in exact continuous time.

Every possible event has a clock of its own, and the earliest rings (the next-reaction method):
a person's exit from a compartment in `process`, an edge in `edges`, a resistance in `crowd`.
It shares no code with the compiled engines, so that their agreement is evidence.
"""
