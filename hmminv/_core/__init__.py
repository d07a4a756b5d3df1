"""What every part builds on: the model, rows and noise, kinds, fits, decoding and the Report."""
