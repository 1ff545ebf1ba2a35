"""The parts of the QRS detector: candidates, the choice among them, and what is known of the rhythm."""

ECG_NAME = r"e[ck]g|^(ml)?(i{1,3}|v\d?|av[rlf]|mcl\d)$"
"""The pattern of what an ECG channel is called, in any case."""
