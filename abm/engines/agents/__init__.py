"""The Mesa engine: one agent a person, in exact continuous time.

It is a next-reaction method (Gibson and Bruck 2000). Where Gillespie's direct method draws the next
event from the sum of all propensities, here each possible event draws a time of its own, and a
queue runs them in order. `process` schedules each person's exit from a compartment. Infections are
scheduled by `on_graph`, one for each edge that can transmit, or by `well_mixed`.

A scheduled event is never taken out of the queue. Instead it carries a *stamp*: the value that a
counter had when it was scheduled. Whatever makes the event obsolete raises the counter, and an
event whose stamp is out of date does nothing when its time comes.

This engine shares no code with the compiled ones, so that their agreement is evidence.
"""
