"""DAGAN (Yang et al. 2018): a U-Net that removes aliasing, trained against a discriminator."""
