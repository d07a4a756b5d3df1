"""The one cost by which symbols, noise and faults are believed, and the changes that lower it."""
