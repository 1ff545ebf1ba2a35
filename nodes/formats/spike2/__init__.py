"""CED Spike2's MATLAB export, which `arrays` tells from its variables."""
