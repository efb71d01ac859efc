"""What must be estimated before a block is solved: noise, coil maps, phase and λ."""
