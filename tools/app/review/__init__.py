"""The review of a run: its waveforms and beats, the user's corrections, and the new result beside the old."""
