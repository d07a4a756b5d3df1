"""P from the beliefs of any sensor: by the fixed point of EM, or by a flat where there is one."""
