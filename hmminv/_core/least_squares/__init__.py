"""One Levenberg-Marquardt engine, dense or matrix-free, and its standard errors."""
