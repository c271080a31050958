"""Finding noise and biases from a recorded drive, with no ground truth."""
