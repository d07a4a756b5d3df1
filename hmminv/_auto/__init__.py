"""The best answer for a log whose sensor and kind are not known."""
