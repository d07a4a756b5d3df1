"""What every part builds on: the model, rows and noise, kinds, fits and decoding."""
