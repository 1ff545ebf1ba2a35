"""The parts of the node `occlusion`: its states, their representative beats, and the Gaussian fit."""
