"""The arithmetic of play, on integer arrays. Each of four ideas is stated here once.

rule
    What does this group pay its members in each round?
structure
    Which groups may stand, given the others?
readout
    How does the sum over groups become the recorded number?
update
    How does a player choose the next action?

Arrays are players by rounds. Groups are rows of members padded with -1, or their integer keys.
"""
